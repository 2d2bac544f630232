import numpy as np
import pytest
from scipy.linalg import eigvalsh_tridiagonal
from scipy.stats import kstest

from shapecov import ShapecovError
from shapecov.stats import limiting_bias, map_eigenvalues, tracy_widom, tracy_widom_scaling


def test_tracy_widom_has_its_published_moments_and_quantiles():
    moments = [-1.2065335745820, 1.607781034581, 0.29346452408, 0.1652429384]
    np.testing.assert_allclose(tracy_widom.stats(moments="mvsk"), moments, atol=1e-6)
    np.testing.assert_allclose(tracy_widom.ppf([0.9, 0.95, 0.99]), [0.4501, 0.9793, 2.0234], atol=1e-4)


def test_tracy_widom_functions_agree_with_each_other():
    x = np.linspace(-6, 6, 49)
    np.testing.assert_allclose(tracy_widom.ppf(tracy_widom.cdf(x)), x, atol=1e-6)
    slope = (tracy_widom.sf(x - 1e-4) - tracy_widom.sf(x + 1e-4)) / 2e-4
    np.testing.assert_allclose(tracy_widom.pdf(x), slope, atol=1e-7)
    np.testing.assert_array_equal(tracy_widom.cdf([-50, 50]), [0, 1])


@pytest.fixture(scope="module")
def small_samples():
    """The largest scatter eigenvalue of 2,000 samples with n = 50 and p = 200."""
    data = np.random.default_rng(0).standard_normal((2000, 50, 200))
    data -= data.mean(axis=1, keepdims=True)
    return np.linalg.eigvalsh(data @ data.mT)[:, -1]


@pytest.fixture(scope="module")
def large_samples():
    """The same for n = 5,000 and p = 20,000, from the corner of the scatter's bidiagonal model."""
    rng, steps = np.random.default_rng(0), np.arange(300)
    pairs = zip(
        rng.chisquare(20_000 - steps, (2000, 300)), rng.chisquare(4998 - steps[:-1], (2000, 299)), strict=True
    )
    forms = ((main + np.append(0, below), np.sqrt(main[:-1] * below)) for main, below in pairs)
    return np.ravel([eigvalsh_tridiagonal(*form, select="i", select_range=(299, 299)) for form in forms])


def distance_from_the_law(scatter, n, p, q, corrected):
    largest = scatter / n if q is None else map_eigenvalues(scatter, n=n, p=p, q=q)
    return kstest(
        largest, tracy_widom(*tracy_widom_scaling(n=n, p=p, q=q, corrected=corrected)).cdf
    ).statistic


@pytest.mark.parametrize("q", [None, 1, 2, 3])
def test_largest_eigenvalue_follows_the_law(small_samples, large_samples, q):
    assert distance_from_the_law(small_samples, 50, 200, q, corrected=True) < 0.04
    assert distance_from_the_law(large_samples, 5000, 20_000, q, corrected=False) < 0.06


@pytest.mark.parametrize(("q", "m"), [(None, None), (1, 3e8), (2, 3e8)])
def test_bias_is_the_limit_of_the_centre(q, m):
    centre, _ = tracy_widom_scaling(n=5 * 10**7, p=10**8, q=q, m=m)
    assert limiting_bias(0.5, q=q, kappa=3) == pytest.approx(centre - 1)


def test_bias_has_its_limits():
    assert [limiting_bias(0), limiting_bias(np.inf, q=2), limiting_bias(1, q=2)] == [np.inf, 0, 0]
    with pytest.raises(ShapecovError, match="negative"):
        limiting_bias(-1)
