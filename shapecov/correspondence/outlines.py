"""Training shapes from whole traced outlines."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from shapecov._errors import ShapecovError, culprits, warn
from shapecov._memory import require_memory
from shapecov._typing import Bools, Floats, Ints
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import from_array
from shapecov.shapes.pose import nearest_rotation
from shapecov.shapes.resample import resample_polyline
from shapecov.shapes.traces import SCRAMBLED, Polyline, Trace, split_trace
from shapecov.stats.checks import whole_number

# Outlines are compared at this many points, which is also how many starting points are tried.
_SAMPLES = 512
_ROUNDS_AT_MOST = 10
_REFERENCES_TRIED = 8
# An outline is taken to be closed if its ends are at most this share of its length apart, or a step or two.
_CLOSING_GAP = 0.03


def from_outlines(
    outlines: Iterable[Trace] | Mapping[str, Trace],
    *,
    landmarks: int = 60,
    closed: bool | None = None,
    ids: Iterable[object] | None = None,
) -> xr.DataArray:
    """Give whole traced outlines corresponding landmarks, evenly spaced by arc length.

    Parameters
    ----------
    outlines : iterable of array_like of shape (points, d), or a mapping from id to such
        In 2D or 3D, each with any number of points, in any pose and in either direction. A closed
        outline may start anywhere. The result of `read_traces` will do.
    landmarks : int
        How many to place on each.
    closed : bool, optional
        Whether the outlines are loops. By default they are if most of them end where they began.
    ids : iterable, optional
        Specimen ids. The default is the mapping's keys, or else counts from 0.

    Returns
    -------
    xarray.DataArray, dims (specimen, landmark, axis)
        Each in its own frame, with one curve named ``outline``. The first outline sets the direction,
        and where a loop starts.
    """
    count = whole_number(landmarks, "landmarks", 4)
    names, lines = _as_outlines(outlines, ids)
    require_memory(64.0 * count * len(lines), f"Placing {count:,} landmarks on each", "Ask for fewer.")
    closed = _are_closed(lines, names) if closed is None else bool(closed)
    if closed:
        lines = [_as_loop(line) for line in lines]
    samples = np.array([resample_polyline(line, _SAMPLES, closed=closed) for line in lines])
    backward, starts = _correspond(samples, closed)
    stations = np.linspace(0, 1, count, endpoint=not closed)
    shapes = []
    for line, reverse, start in zip(map(Polyline, lines), backward, starts / _SAMPLES, strict=True):
        places = (start - stations if closed else 1 - stations) if reverse else start + stations
        shapes.append(line.at((places % 1 if closed else places) * line.length))
    return from_array(shapes, curves=[Curve(range(count), closed, "outline")], ids=names)


def _as_outlines(
    outlines: Iterable[Trace] | Mapping[str, Trace], ids: Iterable[object] | None
) -> tuple[list[str], list[Floats]]:
    if isinstance(outlines, str) or not isinstance(outlines, Iterable):
        raise ShapecovError("Give a list of outlines, or what shapecov.read_traces reads from a file.")
    traces = list(outlines.values() if isinstance(outlines, Mapping) else outlines)
    if not traces:
        raise ShapecovError("There are no outlines. Give at least one.")
    if ids is None and isinstance(outlines, xr.DataArray):
        ids = outlines[outlines.dims[0]]
    elif ids is None:
        ids = outlines if isinstance(outlines, Mapping) else range(len(traces))
    names = [str(name) for name in (ids.values if isinstance(ids, xr.DataArray) else ids)]
    if len(names) != len(traces):
        raise ShapecovError(f"Got {len(names)} ids for {len(traces)} outlines. Give one for each.")
    pieces = [split_trace(trace, name) for trace, name in zip(traces, names, strict=True)]
    if any(broken := [len(each) > 1 for each in pieces]):
        raise ShapecovError(
            f"Specimen {culprits(names, broken)}: the outline is in pieces, but training takes whole ones. "
            "Join the pieces, or leave it out and complete it with complete_contour (--traced)."
        )
    if any(short := [not each or len(each[0]) < 3 for each in pieces]):
        raise ShapecovError(
            f"Specimen {culprits(names, short)}: an outline takes at least 3 distinct points. Trace it again."
        )
    lines = [each[0] for each in pieces]
    if any(odd := [line.shape[1] != lines[0].shape[1] for line in lines]):
        raise ShapecovError(
            f"Specimen {culprits(names, odd)}: not in {lines[0].shape[1]}D, as the first outline is. "
            "Trace them all alike."
        )
    if any(scrambled := [Polyline(line).is_scrambled for line in lines]):
        raise ShapecovError(f"Specimen {culprits(names, scrambled)}: the outline {SCRAMBLED}")
    return names, lines


def _are_closed(lines: list[Floats], names: list[str]) -> bool:
    steps = [np.diff(Polyline(line).places) for line in lines]
    gaps = np.array([np.linalg.norm(line[-1] - line[0]) for line in lines])
    lengths = np.array([each.sum() for each in steps])
    allowed = np.clip([2 * each.max() for each in steps], _CLOSING_GAP * lengths, 0.2 * lengths)
    closed = bool(np.mean(gaps <= allowed) > 0.5)
    if (odd := gaps > 2 * allowed if closed else gaps <= _CLOSING_GAP * lengths).any():
        doubt = "lie far apart, but the others close" if closed else "meet, but the others are open"
        warn(f"Specimen {culprits(names, odd)}: the ends {doubt}. Check the trace, or state closed=.")
    return closed


def _as_loop(line: Floats) -> Floats:
    """The line with its first point as its last, less any stretch that it traced a second time."""
    places = Polyline(line).places
    late = np.flatnonzero(places >= 0.9 * places[-1])
    distances = np.linalg.norm(line[late] - line[0], axis=1)
    nearest = late[distances.argmin()]
    # Past the start, the trace runs on in the direction in which it set out.
    onward = Polyline(line).at(places[-1:] - places[nearest])[0]
    overruns = np.linalg.norm(line[-1] - onward) < distances[-1] / 2
    return np.concatenate([line[: nearest if overruns else None], line[:1]])


def _correspond(samples: Floats, closed: bool) -> tuple[Bools, Ints]:
    """Which of the outlines (n, samples, d) to run backward, and at which sample each starts."""
    samples = samples - samples.mean(axis=1, keepdims=True)
    samples /= np.linalg.norm(samples, axis=(1, 2), keepdims=True)
    # An odd first outline would be a poor guide, so begin from the one that matches the others best.
    few = samples[:: -(-len(samples) // _REFERENCES_TRIED)]
    mean = max(few, key=lambda guide: _match(few, guide, closed)[2].sum(axis=0).ravel() @ guide.ravel())
    for _ in range(_ROUNDS_AT_MOST):
        backward, starts, aligned = _match(samples, mean, closed)
        previous, mean = mean, aligned.mean(axis=0)
        if np.allclose(mean, previous, rtol=0, atol=1e-9):
            break
    # Renumber, so that the first outline keeps its direction and start.
    lag = starts[0] if backward[0] else -starts[0]
    return backward ^ backward[0], (starts + np.where(backward, -lag, lag)) % _SAMPLES


def _match(samples: Floats, guide: Floats, closed: bool) -> tuple[Bools, Ints, Floats]:
    """The direction and start that lay each outline closest to `guide`, and the outlines so laid."""
    steps, d = np.arange(_SAMPLES), guide.shape[1]
    spectrum = np.fft.rfft(guide, axis=0)[:, None]
    backward, starts = np.zeros(len(samples), dtype=bool), np.zeros(len(samples), dtype=np.intp)
    aligned = np.empty_like(samples)
    for i, sample in enumerate(samples):
        if closed:  # Correlation tries every start at once, and convolution every start backward.
            own = np.fft.rfft(sample, axis=0)[..., None]
            cross = np.fft.irfft([own * spectrum.conj(), own * spectrum], _SAMPLES, axis=1).reshape(-1, d, d)
        else:
            cross = np.array([sample.T @ guide, sample[::-1].T @ guide])
        rotations = nearest_rotation(cross)
        best = np.einsum("sij,sij->s", rotations, cross).argmax()
        backward[i], starts[i] = divmod(best, len(cross) // 2)
        order = (starts[i] - steps if closed else steps[::-1]) if backward[i] else starts[i] + steps
        aligned[i] = sample[order % _SAMPLES] @ rotations[best]
    return backward, starts, aligned
