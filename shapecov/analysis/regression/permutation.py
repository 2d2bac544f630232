"""Rearrangements of a term that are as likely as the real one if it has no effect.

What is permuted is the term's residual on the other terms (Dekker, Krackhardt and Snijders's double
semi-partialling). The shapes stay as they are, with their holes and their metric.

Each subject's mean moves to another subject. Its deviations from that mean stay, and change sign together,
so that subjects may differ in their response and their repeats may be correlated in any way.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from shapecov._typing import Floats, Ints
from shapecov.analysis.regression.design import Design, span

# Changing the signs of s subjects gives no p below 2 ** (1 - s), which first passes 0.05 at six.
_LEAST_SUBJECTS_TO_FLIP = 6
# Strata must leave this many arrangements, or they would put p = 0.01 out of reach.
_LEAST_ARRANGEMENTS = 200


@dataclass(frozen=True)
class Permuter:
    """Draws the columns that a term might have had."""

    subjects: Ints  # (n,)
    between: Floats  # (subjects, c), the mean of each
    within: Floats  # (n, c), the deviations from it
    strata: Ints  # (subjects,); means move only within a stratum
    shuffles_within: bool  # in place of changing signs

    @classmethod
    def of(cls, design: Design, term: str, subjects: Ints) -> "Permuter":
        """The permuter of one term."""
        columns, others = design.columns(term), span(design.matrix(design.others(term)))
        residuals = columns - others @ (others.T @ columns)
        between = _subject_means(residuals, subjects)
        varying = _varying_subjects(columns, subjects)
        shuffles = 0 < varying < _LEAST_SUBJECTS_TO_FLIP and bool(np.ptp(between, axis=0).max() < 1e-9)
        return cls(
            subjects, between, residuals - between[subjects], _strata(design, term, subjects), shuffles
        )

    @property
    def observed(self) -> Floats:
        """The real columns (1, n, c)."""
        return (self.between[self.subjects] + self.within)[None]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Rearranged columns (count, n, c)."""
        between = self.between[_shuffle(self.strata, count, rng)[:, self.subjects]]
        # Subjects may differ in size. The term must still vary as much between them as it really does.
        between -= between.mean(axis=1, keepdims=True)
        lengths = np.linalg.norm(between, axis=(1, 2), keepdims=True)
        between *= np.linalg.norm(self.between[self.subjects]) / np.maximum(lengths, np.finfo(float).tiny)
        if self.shuffles_within:
            return between + self.within[_shuffle(self.subjects, count, rng)]
        signs = rng.choice([-1.0, 1.0], (count, len(self.between), 1))
        return np.asarray(between + signs[:, self.subjects] * self.within)


def _shuffle(blocks: Ints, count: int, rng: np.random.Generator) -> Ints:
    """Permutations (count, m) that keep everything in its block (m,)."""
    shuffled = np.argsort(blocks + rng.random((count, len(blocks))), axis=1)
    return shuffled[:, np.argsort(np.argsort(blocks, kind="stable"))]


def _subject_means(columns: Floats, subjects: Ints) -> Floats:
    return np.column_stack([np.bincount(subjects, each) / np.bincount(subjects) for each in columns.T])


def _varying_subjects(columns: Floats, subjects: Ints) -> int:
    deviations = columns - _subject_means(columns, subjects)[subjects]
    return len(set(subjects[np.abs(deviations).max(axis=1) > 1e-9]))


def _strata(design: Design, term: str, subjects: Ints) -> Ints:
    """Subjects that share their other groups. Those groups may then differ in how much their shapes vary."""
    groups = [
        _subject_means(variable.values[:, None], subjects)
        for name, variable in design.variables.items()
        if variable.levels
        and name not in design.terms[term]
        and not _varying_subjects(variable.values[:, None], subjects)
    ]
    single = np.zeros(subjects.max() + 1, dtype=np.intp)
    strata = np.unique(np.column_stack([single, *groups]), axis=0, return_inverse=True)[1].ravel()
    values = _subject_means(design.columns(term), subjects).round(9)
    ties = np.unique(np.column_stack([strata, values]), axis=0, return_counts=True)[1]
    log_arrangements = gammaln(np.bincount(strata) + 1).sum() - gammaln(ties + 1).sum()
    return strata if log_arrangements >= np.log(_LEAST_ARRANGEMENTS) else single
