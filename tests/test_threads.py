import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import shapecov
from shapecov._errors import collect_doubts, warn
from shapecov._threads import threads_for


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_overlapping_work_leaves_blas_as_it_found_it():
    with threadpool_limits(2):
        before, first, second = blas_threads(), threads_for(10), threads_for(10)
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert set(blas_threads()) == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_doubts_that_one_thread_collects_do_not_mute_another():
    with collect_doubts() as doubts:
        warn("mine")
        other = threading.Thread(target=warn, args=["theirs"])
        with pytest.warns(shapecov.ShapecovWarning, match="theirs"):  # noqa: PT031
            other.start()
            other.join()
    assert doubts == ["mine"]


def test_fitting_in_threads_leaves_the_warning_filters_alone(hide):
    shapes = shapecov.simulate(8, 12)
    shapes[:1] = hide(shapes[:1], [3])
    shapecov.fit(shapes)  # A first import may add filters of its own.
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        means = [model.mean for model in pool.map(shapecov.fit, [shapes] * 4)]
    assert warnings.filters == before
    assert all(mean.equals(means[0]) for mean in means)
