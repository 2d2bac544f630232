"""A traced fragment, and the evenly spaced probes that stand for it in the search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapecov._typing import Floats, Ints
from shapecov.shapes.traces import Polyline

PROBES = 32


@dataclass(frozen=True)
class Fragment:
    """The pieces of one trace. A piece may be a single point."""

    pieces: list[Polyline]
    noise: float | None  # the standard deviation of a traced point; None leaves it to be estimated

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
        counts = 1 + np.ceil(PROBES * self.lengths / self.lengths.sum() - 1e-6).astype(int)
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
    def blend(self) -> Floats:
        """What interpolates the ends of the pieces at the probes: (n, 2 * pieces)."""
        own = self.owners[:, None] == np.arange(len(self.pieces))
        shares = np.column_stack([1 - self.fractions, self.fractions])
        return np.asarray((own[..., None] * shares[:, None]).reshape(len(own), -1))

    def error(self, piece: Polyline, places: Floats) -> Floats:
        """How far the true curve may pass from a piece, by tracing error and by corners cut."""
        return np.hypot(piece.jitter if self.noise is None else self.noise, piece.sag(places))

    @property
    def _probed(self) -> list[tuple[Polyline, Floats]]:
        return [(p, self.fractions[self.owners == j] * p.length) for j, p in enumerate(self.pieces)]
