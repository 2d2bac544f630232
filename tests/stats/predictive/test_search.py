import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import minimize

from shapecov import ShapecovError
from shapecov.stats import loo_predictive
from shapecov.stats.predictive.search import Parameter, Whitened, select

RHO = Parameter("rho", 0.2, -0.99, 0.99, "atanh")


def ar1(rho, p):
    return toeplitz(rho ** np.arange(p))


def curves(n, p):
    """Synthetic AR(1) rows, with one strong direction that the prior does not know of."""
    rng = np.random.default_rng(1)
    smooth = rng.standard_normal((n, p)) @ np.linalg.cholesky(ar1(0.7, p)).T
    return smooth + np.outer(rng.standard_normal(n), rng.standard_normal(p))


def whitener(X):
    def whiten(values):
        assert set(values) == {"rho"}
        factor = np.linalg.cholesky(ar1(values["rho"], X.shape[1]))
        rows = np.linalg.solve(factor, (X - X.mean(axis=0)).T).T
        return Whitened(rows, X.shape[1], 2 * np.log(np.diag(factor)).sum())

    return whiten


def without_doubt(*arguments, **options):
    result = select(*arguments, **options)
    assert not result.warnings
    return result


def score(X, rho, alpha, **options):
    return loo_predictive(X, alpha * ar1(rho, X.shape[1]), **options).total


def test_exact_search_matches_a_general_optimiser():
    X = curves(12, 20)
    result = without_doubt(whitener(X), [RHO], q=1, m="auto", method="exact")

    def loss(x):
        return -score(X, np.tanh(x[0]), np.exp(x[1]), q=1, m=9 + np.exp(x[2]), method="exact")

    best = minimize(loss, [0.5, 2, 3], method="Nelder-Mead")
    assert result.predictive.total == pytest.approx(-best.fun, abs=0.01)
    assert result.m == pytest.approx(9 + np.exp(best.x[2]), rel=0.05)


@pytest.mark.parametrize(("n", "p", "q"), [(8, 24, 2), (8, 12, 3), (60, 10, 2), (3, 2, 2), (6, 90, 2)])
def test_no_neighbour_beats_the_selected_prior(n, p, q):
    X = curves(n, p)
    result = without_doubt(whitener(X), [RHO], q=q)
    rho, alpha = result.parameters["rho"], result.parameters["alpha"]
    assert result.predictive.total == pytest.approx(score(X, rho, alpha, q=q), abs=1e-6)
    for step, factor in [(0.15, 1), (-0.15, 1), (0, 1.25), (0, 0.8)]:
        neighbour = score(X, np.tanh(np.arctanh(rho) + step), alpha * factor, q=q)
        assert neighbour < result.predictive.total + 0.05


def test_searching_m_beats_its_neighbours():
    whiten = whitener(curves(12, 16))
    result = without_doubt(whiten, [RHO], m="auto")
    for factor in (0.7, 1.5):
        assert without_doubt(whiten, [RHO], m=result.m * factor).predictive.total < result.predictive.total


def test_the_best_power_is_chosen():
    whiten = whitener(curves(8, 10))
    totals = {q: without_doubt(whiten, [RHO], q=q).predictive.total for q in (1, 2, 3)}
    result = without_doubt(whiten, [RHO], q=[3, 1, 2])
    assert (result.q, result.predictive.total) == max(totals.items(), key=lambda item: item[1])


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_selection_follows_the_units(scale):
    X = curves(8, 10)
    plain, scaled = (without_doubt(whitener(X * factor), [RHO]).parameters for factor in (1, scale))
    assert scaled == pytest.approx({"rho": plain["rho"], "alpha": plain["alpha"] * scale**2}, rel=0.01, abs=0)


def test_a_fixed_alpha_comes_back_unchanged():
    assert without_doubt(whitener(curves(8, 10)), [RHO], fixed_alpha=3.3).parameters["alpha"] == 3.3


def test_a_grid_returns_the_whole_surface():
    X, grid = curves(8, 10), {"alpha": [0.1, 2.0, 2.1, 40.0], "rho": [-0.6, 0.3, 0.95]}
    result = without_doubt(whitener(X), [RHO], grid=grid)
    expected = [[score(X, rho, alpha) for rho in grid["rho"]] for alpha in grid["alpha"]]
    np.testing.assert_allclose(result.surface["score"], expected, atol=0.5)
    assert {each.shape for each in result.surface.values()} == {(4, 3)}
    assert result.predictive.total == result.surface["score"].max()
    assert result.parameters["rho"] == 0.3


def test_what_a_grid_leaves_out_is_searched():
    whiten, options = whitener(curves(8, 10)), {"q": 1, "method": "exact"}
    result = select(whiten, [RHO], grid={"rho": [0.9, 0.95]}, **options)
    assert "rho = 0.9 sits on the edge of the grid" in result.warnings[0]
    assert result.parameters["alpha"] == without_doubt(whiten, [RHO], **options).parameters["alpha"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ([Parameter("rho", 0.95, 0.9, 0.99, "logit")], "rho = 0.9 sits on the lower bound"),
        ([RHO, Parameter("alpha", upper=0.01)], "alpha = 0.01 sits on the upper bound"),
    ],
)
def test_an_optimum_on_a_bound_is_reported(parameters, message):
    result = select(whitener(curves(8, 10)), parameters)
    assert message in " ".join(result.warnings)


def test_rows_in_a_subspace_score_as_in_their_own_coordinates():
    X = curves(12, 5)
    X -= X.mean(axis=0)
    basis = np.linalg.qr(curves(9, 5))[0]
    narrow, wide = (
        without_doubt(lambda _, rows=rows: Whitened(rows, 5, 0.0), []) for rows in (X, X @ basis.T)
    )
    assert wide.predictive.total == pytest.approx(narrow.predictive.total, abs=1e-3)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (curves(2, 4), {}, "at least 3 observations"),
        (np.ones((5, 4)), {}, "are the same"),
        (curves(5, 4), {"q": []}, "q is empty"),
        (curves(5, 4), {"m": "best"}, "m must be"),
        (curves(5, 4), {"grid": {"roh": [0.5]}}, "may name rho, alpha, m"),
        (curves(5, 4), {"grid": {"rho": []}}, "flat list"),
        (curves(5, 4), {"grid": {"rho": [0.5, 1.5]}}, "cannot be 1.5"),
        (curves(5, 4), {"grid": {"alpha": [0, 1]}}, "alpha must be positive"),
        (curves(5, 4), {"draws": 10**14}, "GB of memory"),
    ],
)
def test_bad_requests_are_refused(X, options, message):
    with pytest.raises(ShapecovError, match=message):
        without_doubt(whitener(X), [RHO], **options)
