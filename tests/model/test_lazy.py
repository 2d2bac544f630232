import numpy as np
import pytest
import xarray as xr

import shapecov

dask = pytest.importorskip("dask")


@pytest.fixture(scope="module")
def cohort(hide):
    shapes = shapecov.simulate(52, 20)
    return shapecov.fit(shapes[:12]), xr.concat(
        [hide(shapes[12:30], [3, 4]), hide(shapes[30:], [9])], "specimen"
    )


def test_completion_and_projection_compute_nothing_until_asked(cohort):
    model, partial = cohort

    def refuse(*args, **kwargs):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = partial.chunk(specimen=16, landmark=7)
        results = [*model.complete(lazy, noise=0.1, draws=2).data_vars.values(), model.project(lazy)]
    assert all(result.chunksizes["specimen"] == (16, 16, 8) for result in results)


def test_a_cluster_gives_the_eager_result(cohort):
    distributed = pytest.importorskip("dask.distributed")
    model, partial = cohort
    lazy, noise = partial.chunk(specimen=16), np.linspace(0, 0.1, 20)
    settings = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster):
        done, scores = model.complete(lazy, noise=noise, draws=2).compute(), model.project(lazy).compute()
    xr.testing.assert_allclose(done, model.complete(partial, noise=noise, draws=2), rtol=1e-9)
    xr.testing.assert_allclose(scores, model.project(partial), rtol=1e-9)
