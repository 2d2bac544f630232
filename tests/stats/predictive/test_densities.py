import json
import tracemalloc

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import logsumexp
from scipy.stats import multivariate_t

from shapecov import ShapecovError, ShapecovWarning
from shapecov.stats import loo_predictive
from shapecov.stats.bidiagonal import log_null_integral
from shapecov.stats.distribution import _pfaffian
from shapecov.stats.predictive import importance
from shapecov.stats.predictive.diagnostics import error_of_mean, pareto_k
from shapecov.stats.predictive.search import Parameter, Whitened, select
from shapecov.stats.predictive.spectrum import Spectrum
from shapecov.stats.sampler import Band, sample_factors


def rows(n, p, seed=0):
    """Synthetic rows with a few strong directions."""
    return np.random.default_rng(seed).standard_normal((n, p)) * (1 + 6 / np.arange(1, p + 1))


def student_refits(X, psi, m):
    n, p = X.shape
    for i in range(n):
        rest, df = np.delete(X, i, axis=0), m + n - 1 - p
        centred = rest - rest.mean(axis=0)
        shape = (psi + centred.T @ centred) * n / ((n - 1) * df)
        yield multivariate_t(rest.mean(axis=0), shape, df).logpdf(X[i])


def quadrature_in_two_dimensions(X, q, m):
    """Integrate the likelihood over the precision's Cholesky factor, with psi = I."""
    x, w = np.polynomial.legendre.leggauss(48)
    a, b, c = np.meshgrid(1.5 * (x + 1), 2.5 * x, 1.5 * (x + 1), indexing="ij")
    precision = np.moveaxis([[a * a, a * b], [a * b, b * b + c * c]], (0, 1), (-2, -1))
    prior = np.log(np.einsum("i,j,k", w, w, w) * a * a * c) + (q * m - 3) * np.log(a * c)
    prior -= np.einsum("...ii", np.linalg.matrix_power(precision, q)) / 2

    def evidence(Y):
        n, centred = len(Y), Y - Y.mean(axis=0)
        fit = (n - 1) * np.log(a * c / (2 * np.pi)) - np.einsum(
            "...ij,ij", precision, centred.T @ centred
        ) / 2
        return logsumexp(prior + fit) - np.log(n)

    return [evidence(X) - evidence(np.delete(X, i, axis=0)) for i in range(len(X))]


@pytest.mark.parametrize(("n", "p"), [(2, 3), (6, 15), (7, 6), (25, 3), (5, 1)])
def test_exact_method_matches_student_t_refits(n, p):
    X, psi = rows(n, p), toeplitz(0.6 ** np.arange(p))
    result = loo_predictive(X, psi, q=1, m=p + 1.5, method="exact")
    np.testing.assert_allclose(result.pointwise, list(student_refits(X, psi, p + 1.5)))
    assert result.standard_error == pytest.approx(np.sqrt(n) * np.std(result.pointwise, ddof=1))


@pytest.mark.parametrize("X", [rows(4, 9)[[0, 1, 2, 3, 3]], rows(9, 2) @ np.ones((2, 3)), np.ones((4, 3))])
def test_repeated_and_collinear_rows_are_scored_right(X):
    psi = np.eye(X.shape[1])
    expected = list(student_refits(X, psi, len(psi)))
    np.testing.assert_allclose(loo_predictive(X, psi, q=1, method="exact").pointwise, expected)
    np.testing.assert_allclose(loo_predictive(X, psi, q=1).pointwise, expected, atol=0.06)


@pytest.mark.parametrize(("n", "p"), [(6, 15), (25, 4)])
def test_fold_spectra_match_refits(n, p):
    X = rows(n, p)
    spectrum = Spectrum(Whitened(X - X.mean(axis=0), p, 0.0))
    for i, fold in enumerate(spectrum.folds):
        refit = np.linalg.eigvalsh((n - 1) * np.cov(np.delete(X, i, axis=0).T, bias=True))[::-1]
        np.testing.assert_allclose(fold, refit[: spectrum.rank], atol=1e-9)


@pytest.mark.parametrize("q", [2, 3])
def test_sampling_matches_quadrature(q):
    X = rows(5, 2) / 8
    result = loo_predictive(X, np.eye(2), q=q, draws=1000)
    np.testing.assert_allclose(result.pointwise, quadrature_in_two_dimensions(X, q, 2), atol=0.02)


@pytest.mark.parametrize(("n", "p"), [(8, 20), (40, 5), (6, 300)])
def test_sampling_matches_the_exact_method(n, p):
    X, psi = rows(n, p), np.eye(p)
    exact = loo_predictive(X, psi, q=1, m=2 * p, method="exact")
    np.testing.assert_allclose(loo_predictive(X, psi, q=1, m=2 * p).pointwise, exact.pointwise, atol=0.06)


@pytest.mark.parametrize("q", [2, 3])
def test_sampling_the_head_matches_sampling_the_whole_factor(q, monkeypatch):
    X, psi = rows(5, 70), 8 * np.eye(70)
    assert importance.sampled_rows(70, 4, q) < 20
    head = loo_predictive(X, psi, q=q)
    monkeypatch.setattr(importance, "sampled_rows", lambda p, rank, q: p)
    np.testing.assert_allclose(head.pointwise, loo_predictive(X, psi, q=q).pointwise, atol=0.05)


def test_a_longer_head_changes_nothing_in_many_dimensions(monkeypatch):
    X = rows(4, 5000)
    whitened = Whitened(X - X.mean(axis=0), 5000, 0.0)
    short = select(lambda _: whitened, [], fixed_alpha=70).predictive
    for module in ("predictive.importance", "sampler"):
        monkeypatch.setattr(f"shapecov.stats.{module}.head_depth", lambda q: 7)
    long = select(lambda _: whitened, [], fixed_alpha=70).predictive
    np.testing.assert_allclose(short.pointwise, long.pointwise, atol=0.03)


def test_weights_stay_even_and_memory_small_in_very_many_dimensions():
    X = rows(8, 36000)
    whitened = Whitened(X - X.mean(axis=0), 36000, 0.0)
    tracemalloc.start()
    result = select(lambda _: whitened, [Parameter("alpha")])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.predictive.ess.min() > 200
    assert peak < 100e6


@pytest.mark.parametrize(("p", "rank", "q"), [(12, 12, 2), (30, 4, 2), (20, 3, 4)])
def test_draws_satisfy_the_posterior_scaling_identity(p, rank, q):
    # Z is unchanged by substituting t V for V, which gives E[q tr(V^q) + sum a_j V_jj] = nu p.
    band, a, nu = Band(p, rank, p), np.geomspace(300, 1, rank), q * p + 3.5
    entries = sample_factors(band, a, nu, q, chains=4, length=100, rng=np.random.default_rng(0))
    factors = band.dense(entries.reshape(400, -1))
    precision = factors @ factors.mT
    load = q * np.einsum("kii->k", np.linalg.matrix_power(precision, q))
    load += np.einsum("kii->ki", precision)[:, :rank] @ a
    assert abs(load.mean() - nu * p) < 4 * error_of_mean(load.reshape(100, 4)) < 0.03 * nu * p


@pytest.mark.parametrize("q", [1, 2, 3])
def test_laplace_step_matches_the_pfaffian(q):
    nu = 4 * q + 9
    laplace = log_null_integral(nu, 4, q) - log_null_integral(nu - 1, 4, q)
    assert laplace == pytest.approx(_pfaffian(nu, 4, q) - _pfaffian(nu - 1, 4, q), abs=0.02)


@pytest.mark.parametrize(("n", "p"), [(6, 8), (5, 80)])
def test_monte_carlo_error_matches_the_spread_over_seeds(n, p):
    results = [loo_predictive(rows(n, p), 9 * np.eye(p), draws=200, seed=seed) for seed in range(16)]
    stated = np.mean([result.monte_carlo_error for result in results])
    assert 0.6 < np.std([result.total for result in results], ddof=1) / stated < 1.6


def test_score_is_seeded_and_follows_a_change_of_frame():
    X, change = rows(6, 4), rows(4, 4, seed=1)
    result = loo_predictive(X, np.eye(4))
    moved = loo_predictive(X[::-1] @ change.T + 5, change @ change.T)
    np.testing.assert_allclose(moved.pointwise[::-1] + np.linalg.slogdet(change)[1], result.pointwise)
    assert result.total == loo_predictive(X, np.eye(4)).total != loo_predictive(X, np.eye(4), seed=1).total


def test_pareto_k_matches_arviz():
    arviz = pytest.importorskip("arviz_stats.base")
    log_weights = np.random.default_rng(0).standard_normal((4, 400)) * [[0.2], [1], [2], [4]]
    expected = [arviz.array_stats.psislw(-each)[1] for each in log_weights]
    np.testing.assert_allclose(pareto_k(np.exp(log_weights)), expected, atol=1e-6)


def test_pareto_k_recovers_a_known_tail():
    weights = np.random.default_rng(0).random(200_000) ** -np.array([[0.3], [0.9]])
    np.testing.assert_allclose(pareto_k(weights), [0.3, 0.9], atol=0.1)


def test_poor_weights_are_reported():
    # The scatter dwarfs this prior, so each fold's posterior is far from the full one.
    with pytest.warns(ShapecovWarning, match="Importance sampling has") as issued:
        result = loo_predictive(1e3 * rows(10, 200), np.eye(200), m=96)
    assert result.warnings == tuple(str(each.message) for each in issued)
    assert "effective sample size below 100" in result.warnings[0]
    assert result.warnings[0] in repr(result)
    assert "Pareto k" in repr(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "exact"}, "needs q=1"),
        ({"method": "psis"}, "method must be"),
        ({"draws": 5}, "at least 40"),
        ({"draws": 10**14}, "GB of memory"),
        ({"seed": -1}, "seed must be"),
        ({"m": 1.5}, "once a row is left out"),
        ({"X": rows(1, 6)}, "at least 2 rows"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ShapecovError, match=message):
        loo_predictive(**{"X": rows(4, 6), "psi": np.eye(6)} | options)


@pytest.fixture(scope="module")
def reference(shared):
    return json.loads((shared / "paper/reference_values.json").read_text())


@pytest.fixture(scope="module")
def olives(shared):
    points = np.load(shared / "completion/sets/olive_stones.npy")[:20].astype(float) @ [1, 1j]
    inner = ((points - points[:, :1]) / (points[:, -1:] - points[:, :1]))[:, 1:-1]
    return np.hstack([inner.real, inner.imag])


def block_ar1(rho):
    return np.kron(np.eye(2), toeplitz(rho ** np.arange(48)))


@pytest.mark.parametrize("q", [2, 3])
def test_sampling_matches_the_reference_quadrature(reference, q):
    small = reference["small"]
    result = loo_predictive(small["X"], small["psi"], q=q, m=small["m"])
    np.testing.assert_allclose(result.pointwise, small[f"q{q}"], atol=0.02)


@pytest.mark.parametrize("index", range(3))
def test_sampling_matches_the_reference_on_olive_stones(reference, olives, index):
    case = reference["olive_stones"]["cases"][index]
    result = loo_predictive(olives, case["alpha"] * block_ar1(case["rho"]), q=case["q"])
    np.testing.assert_allclose(result.pointwise, case["pointwise"], atol=0.1)
    assert result.ess.min() > 100


def test_selection_finds_the_reference_optimum_on_olive_stones(reference, olives):
    def whiten(values):
        factor = np.linalg.cholesky(block_ar1(values["rho"]))
        white = np.linalg.solve(factor, (olives - olives.mean(axis=0)).T).T
        return Whitened(white, 96, 2 * np.log(np.diag(factor)).sum())

    found = select(whiten, [Parameter("rho", 0.3, 0.01, 0.999, "logit")]).parameters
    best = reference["olive_stones"]["optimum_q2"]
    assert found["rho"] == pytest.approx(best["rho"], abs=0.01)
    assert found["alpha"] == pytest.approx(best["alpha"], rel=0.15)
