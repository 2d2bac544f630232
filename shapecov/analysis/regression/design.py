"""The terms of a regression, their design matrix, and what can be wrong with them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from shapecov._errors import ShapecovError, culprits, listing
from shapecov._typing import Bools, Floats, Ints
from shapecov._words import plural
from shapecov.analysis.regression.variables import Variable

Term = tuple[str, ...]  # the names of its variables; an interaction has several

# Columns are of order one, so anything this small is rounding.
_ROUNDING = 1e-7
# The customary limit: a variance inflation factor of 10.
_LEAST_OWN_SHARE = 0.1


@dataclass(frozen=True)
class Design:
    """Terms, and the variables that they are made of."""

    terms: Mapping[str, Term]
    variables: Mapping[str, Variable]

    def among(self, kept: Bools) -> "Design":
        """The same for some specimens (n,)."""
        return Design(self.terms, {name: each.among(kept) for name, each in self.variables.items()})

    def with_sizes(self, sizes: Floats) -> "Design":
        """The same with these centroid sizes (n,), wherever size is a variable."""
        sized = {
            name: replace(each, values=np.log(sizes) if each.logged else sizes)
            for name, each in self.variables.items()
            if each.is_size
        }
        return Design(self.terms, {**self.variables, **sized})

    def columns(self, term: str, settings: Mapping[str, float] | None = None) -> Floats:
        """The columns (n, c) of a term, with some variables set to one value for all specimens."""
        factors = []
        for name in self.terms[term]:
            variable = self.variables[name]
            values = np.full_like(variable.values, (settings or {}).get(name, variable.values))
            factors.append(variable.columns(values))
        return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors)

    def matrix(self, terms: Iterable[str], settings: Mapping[str, float] | None = None) -> Floats:
        """The intercept and the columns of some terms: (n, c)."""
        intercept = np.ones(len(next(iter(self.variables.values())).values))
        return np.column_stack([intercept, *(self.columns(term, settings) for term in terms)])

    def others(self, term: str) -> list[str]:
        """The terms that one is adjusted for: all that do not contain it, as in type II sums of squares."""
        return [name for name, parts in self.terms.items() if not set(self.terms[term]) <= set(parts)]

    def degrees(self, term: str, others: Iterable[str]) -> int:
        """The degrees of freedom that a term adds to others."""
        return int(rank(added_basis(self.columns(term), span(self.matrix(others)))))


def parse_terms(terms: str | Sequence[str]) -> dict[str, Term]:
    """The variables of each term."""
    names = list(terms) if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise ShapecovError("Name the terms as text, such as ['genotype', 'log_size'].")
    parsed = {name: tuple(part.strip() for part in name.split(":")) for name in map(str, names)}
    sets = {frozenset(parts) for parts in parsed.values()}
    if len(sets) < len(names):
        raise ShapecovError(f"The terms {listing(names)} hold a repeat. Name each once.")
    for name, parts in parsed.items():
        for lower in ([each for each in parts if each != part] for part in parts):
            if lower and frozenset(lower) not in sets:
                raise ShapecovError(f"The interaction {name!r} needs the term {':'.join(lower)!r}. Add it.")
    return parsed


def span(columns: Floats) -> Floats:
    """An orthonormal basis (..., n, c) of columns (..., n, c), padded with zeros where they are dependent."""
    basis, strength, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(basis * (strength > _ROUNDING)[..., None, :])


def added_basis(columns: Floats, basis: Floats) -> Floats:
    """As `span`, for what the columns add to an orthonormal `basis` (n, b)."""
    return span(columns - basis @ (basis.T @ columns))


def rank(basis: Floats) -> Ints:
    """How many columns of a `span` (..., n, c) are not padding."""
    return np.asarray(np.rint((basis**2).sum(axis=(-2, -1))), dtype=np.intp)


def check_design(design: Design, subjects: Ints, ids: Sequence[str]) -> list[str]:
    """Refuse terms that cannot be tested, and give the doubts about the rest."""
    for name, variable in design.variables.items():
        if np.ptp(variable.values) <= 1e-12 * np.abs(variable.values).max():
            raise ShapecovError(
                f"{name!r} is constant: every specimen has the same value, so it explains nothing. "
                "Leave the term out."
            )
    if (used := rank(span(design.matrix(design.terms)))) >= len(ids):
        raise ShapecovError(
            f"The terms take all {used} degrees of freedom of {plural(len(ids), 'specimen')}, which leaves "
            "no variation to test them against. Use fewer terms or groups, or add specimens."
        )
    doubts = [doubt for each in design.variables.values() for doubt in _group_doubts(each, subjects, ids)]
    return doubts + [doubt for term in design.terms for doubt in _confounding(design, term)]


def _group_doubts(variable: Variable, subjects: Ints, ids: Sequence[str]) -> Iterator[str]:
    members = {level: variable.values == place for place, level in enumerate(variable.levels)}
    if lone := [level for level, own in members.items() if len(set(subjects[own])) == 1 and not own.all()]:
        names = culprits(ids, np.any([members[level] for level in lone], axis=0))
        yield (
            f"{variable.name!r} has a group of one: {listing(map(repr, lone))} (specimen {names}). Its "
            "effect cannot be told from that individual's own shape. Check the spelling, add specimens, "
            "or leave the group out."
        )
    folded = [level.casefold() for level in variable.levels]
    if alike := [repr(level) for level in variable.levels if folded.count(level.casefold()) > 1]:
        yield f"{variable.name!r} has the separate groups {listing(alike)}. If they are one, respell them."


def _confounding(design: Design, term: str) -> Iterator[str]:
    others, is_interaction = design.others(term), len(design.terms[term]) > 1
    if not design.degrees(term, others):
        if is_interaction:
            raise ShapecovError(
                f"{term!r} is confounded with the other terms, as too few combinations of its variables "
                "occur among the specimens. Leave it out."
            )
        causes = [one for one in others if design.degrees(term, set(others) - {one})] or others
        raise ShapecovError(
            f"{term!r} is confounded with {listing(map(repr, causes))}: its values follow from theirs, so "
            "their effects cannot be told apart. Leave one of them out. To keep the specimens of a subject "
            "together, name the subject in groups= (--groups), not as a term."
        )
    own = added_basis(design.columns(term), span(design.matrix([])))

    def explained(terms: list[str]) -> float:
        return float(((span(design.matrix(terms)).T @ own) ** 2).sum() / rank(own))

    if not is_interaction and (share := explained(others)) > 1 - _LEAST_OWN_SHARE:
        chief = max(others, key=lambda one: explained([one]))
        yield (
            f"{term!r} is nearly confounded: the other terms, chiefly {chief!r}, explain {share:.0%} of it. "
            "Only the rest is tested, so a large p does not show that it has no effect."
        )
