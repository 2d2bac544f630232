import numpy as np
import pytest
from scipy import stats

from shapecov import ShapecovError
from shapecov.stats import PowerInverseWishart

PSI = np.array([[2.0, 0.6, 0.1], [0.6, 1.0, -0.3], [0.1, -0.3, 0.5]])


def test_power_one_is_the_inverse_wishart():
    ours, theirs = PowerInverseWishart(PSI, 5.5, 1), stats.invwishart(5.5, PSI)
    draws, expected = ours.rvs(3000, random_state=0), theirs.rvs(3000, random_state=1)
    np.testing.assert_allclose(ours.logpdf(draws[:9]), [theirs.logpdf(each) for each in draws[:9]])
    np.testing.assert_allclose(ours.mode(), theirs.mode())
    for i, j in zip(*np.triu_indices(3), strict=True):
        assert stats.ks_2samp(draws[:, i, j], expected[:, i, j]).pvalue > 0.002


@pytest.mark.parametrize("q", [1, 2, 5])
def test_one_dimension_is_a_power_of_chi_squared(q):
    law, x = PowerInverseWishart(3.0, 4.5, q), np.array([1.5, 2.0, 4.0])
    y = (3 / x) ** q
    np.testing.assert_allclose(law.pdf(x), stats.chi2(4.5).pdf(y) * q * y / x)
    assert stats.kstest((3 / law.rvs(2000, 0).ravel()) ** q, stats.chi2(4.5).cdf).pvalue > 0.01


def test_mode_is_the_papers():
    assert round(PowerInverseWishart(0.02535 * np.eye(96), 96, 2).mode()[0, 0], 4) == 0.0021


@pytest.mark.parametrize(("m", "q"), [(4, 2), (3, 3), (0.5, 2)])
def test_mode_has_the_highest_density(m, q):
    law = PowerInverseWishart(PSI, m, q)
    noise = 1e-3 * np.random.default_rng(0).standard_normal((50, 3, 3))
    assert (
        law.unnormalised_logpdf(law.mode() + noise + noise.mT) < law.unnormalised_logpdf(law.mode())
    ).all()


@pytest.mark.parametrize(("p", "q"), [(2, 2), (3, 2), (3, 3)])
def test_density_integrates_to_one_and_draws_follow_it(p, q):
    law = PowerInverseWishart(PSI[:p, :p], 4, q)
    proposal = stats.invwishart(4 * q, law.psi * (4 * q) ** (1 - 1 / q))
    points = proposal.rvs(20_000, random_state=0)
    weights = law.pdf(points) / PowerInverseWishart(proposal.scale, 4 * q, 1).pdf(points)
    assert weights.mean() == pytest.approx(1, abs=0.03)
    drawn, weighted = np.linalg.inv(law.rvs(2000, random_state=0)), np.linalg.inv(points)
    error = drawn.std(axis=0) * np.sqrt(1 / 2000 + (weights**2).sum() / weights.sum() ** 2)
    assert (np.abs(drawn.mean(axis=0) - np.average(weighted, axis=0, weights=weights)) < 3.5 * error).all()


@pytest.mark.parametrize(("p", "m", "q"), [(25, 25, 2), (4, 1.8, 2), (6, 6, 5)])
def test_trace_of_the_power_is_chi_squared(p, m, q):
    spectra = np.linalg.eigvalsh(PowerInverseWishart(np.eye(p), m, q).rvs(1000, random_state=0))
    assert stats.kstest((spectra**-q).sum(axis=1), stats.chi2(m * p).cdf).pvalue > 0.01


def test_draws_are_seeded():
    law = PowerInverseWishart(PSI)
    assert law.rvs(random_state=3).shape == (3, 3)
    np.testing.assert_array_equal(law.rvs(2, random_state=3), law.rvs(2, random_state=3))


def test_density_vanishes_outside_the_positive_definite_matrices():
    np.testing.assert_array_equal(PowerInverseWishart(PSI).pdf([-PSI, 0 * PSI, np.triu(PSI)]), 0)


def test_a_missing_constant_is_never_passed_off():
    law = PowerInverseWishart(np.eye(30))
    assert not law.is_normalised
    with pytest.raises(ShapecovError, match="unnormalised_logpdf"):
        law.logpdf(np.eye(30))
    assert law.unnormalised_logpdf(np.eye(30)) == pytest.approx(-15)


def test_an_improper_prior_has_no_draws():
    with pytest.raises(ShapecovError, match="improper"):
        PowerInverseWishart(PSI, m=1).rvs()
