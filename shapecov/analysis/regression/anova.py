"""The tests of one term: Procrustes ANOVA, the same in the MAP's metric, and a map over the landmarks.

Each landmark is regressed on the specimens in which it was observed, so an estimated one adds nothing to a
sum of squares or to its degrees of freedom.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from shapecov._errors import ShapecovError
from shapecov._progress import progress
from shapecov._typing import Bools, Floats, Ints
from shapecov.analysis.regression.design import Design, added_basis, rank, span
from shapecov.analysis.regression.metric import residual_products
from shapecov.analysis.regression.permutation import Permuter
from shapecov.covariance.precision import Precision
from shapecov.shapes.layout import by_pattern, flatten, unflatten
from shapecov.training.sample import Sample

# Permutations are taken in batches of about this many numbers, to bound the memory.
_BATCH_NUMBERS = 4_000_000
# Statistics this close are one, reached by different rounding.
_TIE = 1e-9


@dataclass(frozen=True)
class TermTest:
    """What is found of one term. The arrays (k,) are NaN at landmarks where it cannot be tested."""

    df: int
    r_squared: float
    f_ratio: float
    p_procrustes: float
    p: float
    least_p: float  # that these permutations could have given
    landmark_effect: Floats
    landmark_r_squared: Floats
    landmark_p: Floats


@dataclass(frozen=True)
class _Block:
    """Landmarks that were observed in the same m specimens, less the fit of some terms."""

    seen: Bools  # (n,)
    landmarks: Ints  # (l,)
    basis: Floats  # (m, b), of those terms
    residuals: Floats  # (m, l * d)
    squares: Floats  # (l,), of the residuals
    degrees: int  # of the residuals

    def explain(self, columns: Floats) -> tuple[Floats, Ints]:
        """The sums of squares (count, l) and degrees of freedom (count,) that columns (count, n, c) add."""
        added = added_basis(columns[:, self.seen], self.basis)
        fitted = added.mT.reshape(-1, len(self.basis)) @ self.residuals
        fitted = fitted.reshape(len(columns), added.shape[2], len(self.landmarks), -1)
        return np.einsum("bcld,bcld->bl", fitted, fitted), rank(added)


def assess_term(
    design: Design,
    term: str,
    permuter: Permuter,
    sample: Sample,
    precision: Precision,
    permutations: int,
    rng: np.random.Generator,
) -> TermTest:
    """Test a term against `permutations` rearrangements of it."""
    (n, k, d), others, real = sample.aligned.shape, design.matrix(design.others(term)), permuter.observed
    blocks = [each for each in _blocks(sample, others) if 0 < each.explain(real)[1][0] < each.degrees]
    full = list(_blocks(sample, design.matrix(design.terms)))
    error_degrees = sum(each.degrees * len(each.landmarks) for each in full)
    if not blocks or not error_degrees:
        raise ShapecovError(
            f"No landmark was observed in enough specimens that differ in {term!r}. Add fuller specimens."
        )
    basis = span(others)
    untested = ~np.isin(np.arange(k), np.concatenate([each.landmarks for each in blocks]))
    gram = residual_products(sample, precision, basis, untested)
    real_basis, expected = added_basis(real, basis)[0], _expected_products(blocks, n)

    def statistics(columns: Floats) -> Floats:
        added = added_basis(columns, basis)
        found, by_chance = ((each @ added * added).sum(axis=(1, 2)) for each in (gram, expected))
        likeness = ((real_basis.T @ added) ** 2).sum(axis=(1, 2))
        return np.array([found / np.maximum(by_chance, _TIE), likeness, *_classical(blocks, columns, d)])

    batch = max(_BATCH_NUMBERS // (real.shape[2] * max(k * d, n)), 1)
    starts = progress(range(0, permutations, batch), f"Testing {term}")
    null = np.hstack([statistics(permuter.draw(min(batch, permutations - at), rng)) for at in starts])
    p, least_p, p_procrustes, _ = map(_p_values, statistics(real)[:, 0], null)

    squares, degrees, total, counts, strength = np.full((5, k), np.nan)
    for block in blocks:
        explained, used = block.explain(real)
        squares[block.landmarks], degrees[block.landmarks] = explained[0], used[0]
        strength[block.landmarks] = _strength(explained / _floored(block.squares), used, block.degrees, d)[0]
    for block in _blocks(sample, np.ones((n, 1))):
        total[block.landmarks], counts[block.landmarks] = _floored(block.squares), block.seen.sum()
    error = _floored(np.array(sum(each.squares.sum() for each in full))) / error_degrees
    return TermTest(
        df=int(rank(real_basis)),
        r_squared=float(np.nansum(squares) / total[np.isfinite(squares)].sum()),
        f_ratio=float(np.nansum(squares) / np.nansum(degrees) / error),
        p_procrustes=float(p_procrustes),
        p=float(p),
        least_p=float(least_p),
        landmark_effect=np.sqrt(squares / counts),
        landmark_r_squared=squares / total,
        landmark_p=np.where(np.isnan(squares), np.nan, _p_values(strength, null[3])),
    )


def _blocks(sample: Sample, matrix: Floats) -> Iterator[_Block]:
    """The residuals on a design matrix (n, c), for each set of specimens that shares some landmarks."""
    values = sample.frame.unflatten(sample.residuals)
    for seen, landmarks in by_pattern(~sample.missing.T):
        basis, rows = span(matrix[seen]), flatten(values[np.ix_(seen, landmarks)])
        rows = rows - basis @ (basis.T @ rows)
        squares = (unflatten(rows, values.shape[2]) ** 2).sum(axis=(0, 2))
        yield _Block(seen, landmarks, basis, rows, squares, len(rows) - int(rank(basis)))


def _expected_products(blocks: list[_Block], n: int) -> Floats:
    """What the products (n, n) of residuals come to by chance, up to a factor.

    Where a term goes with the holes, fewer landmarks can show its effect than that of a rearrangement.
    """
    total = np.zeros((n, n))
    for block in blocks:
        left = np.eye(len(block.basis)) - block.basis @ block.basis.T
        total[np.ix_(block.seen, block.seen)] += len(block.landmarks) * left
    return total


def _classical(blocks: list[_Block], columns: Floats, d: int) -> tuple[Floats, Floats]:
    """For columns (count, n, c), Goodall's F over all landmarks, and the greatest strength at any one."""
    squares, degrees = np.zeros((2, len(columns)))
    strongest = np.zeros(len(columns))
    for block in blocks:
        explained, used = block.explain(columns)
        squares += explained.sum(axis=1)
        degrees += used * len(block.landmarks)
        share = (explained / _floored(block.squares)).max(axis=1, keepdims=True)
        strongest = np.maximum(strongest, _strength(share, used, block.degrees, d)[:, 0])
    left = _floored(np.asarray(sum(block.squares.sum() for block in blocks) - squares, dtype=float))
    left_degrees = sum(block.degrees * len(block.landmarks) for block in blocks) - degrees
    return squares / np.maximum(degrees, 1) * left_degrees / left, strongest


def _strength(shares: Floats, used: Ints, degrees: int, d: int) -> Floats:
    """Minus the log of the nominal p of explained shares (count, l).

    It only puts landmarks that were observed in few specimens and in many on one scale.
    """
    added, left = np.maximum(used, 1)[:, None], np.maximum(degrees - used, 1)[:, None]
    ratio = shares / added * left / np.maximum(1 - shares, _TIE)
    tail = np.asarray(fdtrc(d * added, d * left, ratio), float)
    return np.asarray(-np.log(_floored(tail)) * (used < degrees)[:, None])


def _floored(values: Floats) -> Floats:
    """Safe to divide by: a pinned landmark does not vary at all."""
    return np.maximum(values, 1e-200)


def _p_values(observed: Floats, null: Floats) -> Floats:
    """The share of the arrangements, the real one among them, that reach each observed value."""
    below = np.searchsorted(np.sort(null), observed * (1 - _TIE))
    return np.asarray((len(null) - below + 1) / (len(null) + 1))
