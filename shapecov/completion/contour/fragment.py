"""A traced fragment, and its probes: the evenly spaced points that stand for it in the search.

A probe at the fraction t of a piece with the end places u0 and u1 is expected at ``(1 - t) u0 + t u1``. It
slides about that as a Brownian bridge, whose covariance between two probes is ``min(t, t') - t t'``.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.shapes.traces import SCRAMBLED, Polyline

# The search's cost grows as the cube of the number of probes. The limits were found by trial.
_PROBES_AT_LEAST, _PROBES_AT_MOST = 6, 48
# Judgements: fewer points hardly fix a pose and two ends, and more pieces leave each only its ends as probes.
_POINTS_AT_LEAST = 5
_PIECES_AT_MOST = 24


class UnplaceableError(Exception):
    """Why one trace has no completion. The caller adds the specimen's name."""


@dataclass(frozen=True)
class Fragment:
    """The pieces of one trace. A piece may be a single point."""

    pieces: list[Polyline]
    noise: float | None  # the standard deviation of a traced point; None leaves it to be estimated
    detail: int  # how many probes the model's landmarks can tell apart
    parts: Ints  # (pieces,), equal for those that follow one another along one curve

    @cached_property
    def lengths(self) -> Floats:
        """The arc length of each piece."""
        return np.array([piece.length for piece in self.pieces])

    @cached_property
    def ends(self) -> Floats:
        """The first and last point (pieces, 2, d) of each piece."""
        return np.array([piece.vertices[[0, -1]] for piece in self.pieces])

    @cached_property
    def owners(self) -> Ints:
        """The piece (n,) of each probe."""
        # More probes than there are points, or landmarks, would count the same evidence twice.
        points = sum(len(piece.vertices) for piece in self.pieces)
        total = np.clip(min(points, self.detail), _PROBES_AT_LEAST, _PROBES_AT_MOST)
        counts = 1 + np.ceil(total * self.lengths / self.lengths.sum() - 1e-6).astype(int)
        return np.repeat(np.arange(len(counts)), counts)

    @cached_property
    def fractions(self) -> Floats:
        """How far (n,) along its piece each probe lies."""
        return np.concatenate([np.linspace(0, 1, count) for count in np.bincount(self.owners)])

    @cached_property
    def probes(self) -> Floats:
        """The probes (n, d)."""
        return np.concatenate([piece.at(places) for piece, places in self._probed])

    @cached_property
    def probe_errors(self) -> Floats:
        """How far (n,) the true curve may pass from each probe."""
        return np.concatenate([self.error(piece, places) for piece, places in self._probed])

    @cached_property
    def end_weights(self) -> Floats:
        """What interpolates the ends of the pieces at the probes: (n, 2 * pieces)."""
        own = self.owners[:, None] == np.arange(len(self.pieces))
        shares = np.column_stack([1 - self.fractions, self.fractions])
        return np.asarray((own[..., None] * shares[:, None]).reshape(len(own), -1))

    @cached_property
    def bridge(self) -> Floats:
        """The covariance (n, n) at the probes of a standard Brownian bridge along each piece."""
        along, same = self.fractions, self.owners[:, None] == self.owners
        return np.asarray((np.minimum.outer(along, along) - np.outer(along, along)) * same)

    @cached_property
    def tips(self) -> Ints:
        """The first and last probe (pieces, 2) of each piece."""
        counts = np.bincount(self.owners)
        return np.column_stack([counts.cumsum() - counts, counts.cumsum() - 1])

    def mirrored(self, signs: Floats) -> "Fragment":
        """The same, with its axes multiplied by `signs` (d,)."""
        return replace(self, pieces=[Polyline(piece.vertices * signs) for piece in self.pieces])

    def error(self, piece: Polyline, places: Floats) -> Floats:
        """How far the true curve may pass from a piece, by tracing error and by corners cut."""
        return np.hypot(piece.jitter if self.noise is None else self.noise, piece.sag(places))

    @property
    def _probed(self) -> list[tuple[Polyline, Floats]]:
        return [(p, self.fractions[self.owners == j] * p.length) for j, p in enumerate(self.pieces)]


def as_fragments(parts: Sequence[list[Floats]], d: int, noise: float | None) -> list[Fragment]:
    """Check the pieces (m, d) of each part of a trace, and wrap them."""
    lines = [[Polyline(piece) for piece in part] for part in parts]
    every = [line for part in lines for line in part]
    points = sum(len(line.vertices) for line in every)
    if points < _POINTS_AT_LEAST or not all(any(line.length for line in part) for part in lines):
        raise UnplaceableError(
            f"the trace is too short to place: it needs at least {_POINTS_AT_LEAST} distinct points. "
            "Trace more of it."
        )
    if odd := {line.vertices.shape[1] for line in every} - {d}:
        raise UnplaceableError(
            f"the trace is in {odd.pop()}D, but the model in {d}D. Use a model in the same dimension."
        )
    if len(every) > _PIECES_AT_MOST:
        raise UnplaceableError(f"the trace has over {_PIECES_AT_MOST} pieces. Join those that nearly touch.")
    if any(line.is_scrambled for line in every):
        raise UnplaceableError(f"the trace {SCRAMBLED}")
    return [Fragment(part, noise, _PROBES_AT_MOST, np.zeros(len(part), dtype=np.intp)) for part in lines]


def join_parts(parts: Sequence[Fragment]) -> Fragment:
    """One fragment, of which each of these is a part."""
    owners = np.repeat(np.arange(len(parts)), [len(part.pieces) for part in parts])
    pieces = [piece for part in parts for piece in part.pieces]
    return Fragment(pieces, parts[0].noise, sum(part.detail for part in parts), owners)
