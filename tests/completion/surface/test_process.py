"""The Gaussian process against dense algebra, and the minimum cut against trying every choice."""

from itertools import product

import numpy as np
import pytest

from shapecov.completion.surface.caps import minimum_cut
from shapecov.completion.surface.process import Process, Sights
from tests.bones import eggs


@pytest.fixture(scope="module")
def case():
    """A posterior, some seen values, and the dense mean (k, 3) and blocks (k, 3, 3) that they give."""
    rng, surfaces = np.random.default_rng(0), eggs(6, 0)
    meshes = np.array([each.vertices for each in surfaces]) / 14
    process = Process.of(meshes, surfaces[0].faces)
    mean, normals, k = process.mean.vertices, process.mean.normals, meshes.shape[1]
    at = rng.choice(k, 40, replace=False)
    posterior = process.seeing(Sights(at, normals[at], np.full(40, 1e-4)), mean, 0.1)

    local, bending, thickening = (np.kron(each, np.ones((3, 3))) for each in process.kernels)
    prior = np.cov(meshes.reshape(6, -1).T) * local + thickening * np.outer(normals, normals)
    prior += bending * np.kron(np.ones((k, k)), np.eye(3))
    shifts, turns = [np.tile(axis, k) for axis in np.eye(3)], [np.cross(axis, mean) for axis in np.eye(3)]
    prior += sum(0.3**2 * np.outer(each, each) for each in shifts + turns) + 0.1**2 * np.outer(mean, mean)
    seeing = np.einsum("mk,md->mkd", np.eye(k)[at], normals[at]).reshape(40, -1)
    gain = prior @ seeing.T @ np.linalg.inv(seeing @ prior @ seeing.T + 1e-4 * np.eye(40))
    values = rng.normal(0, 0.02, 40)
    blocks = np.einsum("kikj->kij", (prior - gain @ seeing @ prior).reshape(k, 3, k, 3))
    return posterior, values, (gain @ values).reshape(k, 3), blocks


def test_the_posterior_is_that_of_the_dense_covariance(case):
    posterior, values, mean, blocks = case
    weights, k = posterior.weigh(values), len(mean)
    found = posterior.displacement(weights) + posterior.motions @ posterior.step(weights)
    np.testing.assert_allclose(found, mean, atol=1e-5)
    covariance = posterior.covariance(np.arange(k), np.tile(np.eye(3), (k, 1, 1)))
    np.testing.assert_allclose(covariance, blocks, atol=1e-7)


def test_draws_have_that_covariance(case):
    posterior, *_, blocks = case
    rng = np.random.default_rng(1)
    draws = np.array([posterior.draw(rng) for _ in range(600)])
    squares = np.einsum("nki,kij,nkj->nk", draws, np.linalg.inv(blocks), draws)
    assert squares.mean() == pytest.approx(3, rel=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_the_minimum_cut_is_the_best_of_all_choices(seed):
    rng = np.random.default_rng(seed)
    starts, ends = np.nonzero((rng.random((9, 9)) < 0.3) & ~np.eye(9, dtype=bool))
    gains, costs = rng.normal(size=9).round(2), rng.uniform(0, 0.6, len(starts)).round(2)

    def worth(chosen):
        return gains[chosen].sum() - costs[chosen[starts] & ~chosen[ends]].sum()

    best = max(worth(np.array(choice)) for choice in product([False, True], repeat=9))
    assert worth(minimum_cut(gains, starts, ends, costs)) == pytest.approx(best)
