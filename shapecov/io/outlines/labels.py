"""Which pixel values of a mask are labels, and which are grey edges or the noise of compression."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapecov._errors import ShapecovError
from shapecov._typing import Bools, Floats, Ints

# All of these are judgements. Up to this value, each whole number is a label: no one saves grey edges so
# dark.
_SMALL_LABELS = 64
_LABELS_AT_MOST = 64
# A value is a label if this share of its pixels have only their like around them, and at least this many do.
_SOLID_SHARE, _SOLID_PIXELS = 0.2, 4
# Among this many values or more, those within this share of the range of a commoner one are its noise.
_NOISY, _NOISE = 12, 0.08
# Grey edges are thin: they outnumber the labels' pixels by at most this, and at most this share of the
# labelled area lies deeper in them than this many pixels.
_EDGES_AT_MOST, _THICK_SHARE, _THICK = 3.0, 0.05, 5

_PHOTOGRAPH = (
    "it looks like a photograph or a scan, not a mask: its values vary smoothly, with no regions of one "
    "value. Segment it first, and give the mask."
)


class NotAMaskError(ShapecovError):
    """An image that is no segmentation."""


@dataclass(frozen=True)
class LabelImage:
    """A mask's pixels, sorted into a background and labels."""

    names: list[str]  # of the labels, which count from 1 in `index`
    index: Ints  # (rows, columns), 0 for the background
    coverage: Floats | None = None  # (rows, columns), how far grey pixels lie inside the only label
    remarks: tuple[str, ...] = ()

    def inside(self, labels: list[str]) -> Floats | Bools:
        """How far each pixel lies inside any of some labels."""
        if self.coverage is not None:
            return self.coverage
        return np.isin(self.index, [self.names.index(label) + 1 for label in labels])


def find_labels(pixels: NDArray[Any]) -> LabelImage:
    """Sort the pixels of an image (rows, columns) of values, or (rows, columns, 3) of 8-bit colours."""
    codes = pixels if pixels.ndim == 2 else pixels.astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    values, index, counts = _distinct(np.nan_to_num(codes, posinf=0, neginf=0))
    if len(values) == 1:
        return LabelImage([], index)
    colours = values[:, None] if pixels.ndim == 2 else (values[:, None] >> np.array([16, 8, 0])) & 255
    colours = colours.astype(float)
    levels, level_of = _levels(colours, index, counts)
    background, remarks = _background(colours[levels], level_of[index]), []
    if colours[levels[background]].any():
        remarks.append(
            f"Took {_name(colours[levels[background]])} as the background, as it lines the border."
        )
    order = [background, *(level for level in range(len(levels)) if level != background)]
    sorted_index = np.append(np.argsort(order), -1)[level_of][index]
    names, grey = [_name(colours[levels[level]]) for level in order[1:]], sorted_index < 0
    _refuse_photograph(sorted_index, grey)
    if len(levels) == len(values):
        return LabelImage(names, sorted_index, None, tuple(remarks))
    if len(names) == 1:
        outside, step = colours[levels[order[0]]], np.diff(colours[levels[order]], axis=0)[0]
        coverage = np.clip((colours - outside) @ step / (step @ step), 0, 1)[index]
        remarks.append("The edges are grey, so the outline runs where a pixel is half covered.")
        return LabelImage(names, (coverage >= 0.5).astype(np.intp), coverage, tuple(remarks))
    remarks.append("Pixels of in-between values went to the most similar label beside them.")
    filled = _fill_greys(sorted_index, colours[levels[order]], colours, index)
    return LabelImage(names, filled, None, tuple(remarks))


def _fill_greys(levels: Ints, level_colours: Floats, colours: Floats, index: Ints) -> Ints:
    """Give each grey pixel a level from nearby: between 0 and 200, a grey of 100 is not the label 100."""
    from scipy import ndimage  # slow to load

    grey = (levels < 0) | ~_in_blocks(levels)
    nearest: Any = ndimage.distance_transform_edt(grey, return_distances=False, return_indices=True)
    filled: Ints = levels[tuple(nearest)]
    rows, columns = np.nonzero(grey)
    padded, steps = np.pad(filled, 2, "edge"), [(2, 2), (0, 2), (4, 2), (2, 0), (2, 4)]
    around = np.array([padded[rows + down, columns + right] for down, right in steps])
    unlike = np.abs(level_colours[around] - colours[index[grey]]).sum(axis=2)
    filled[grey] = around[unlike.argmin(axis=0), np.arange(len(rows))]
    return filled


def _distinct(codes: NDArray[Any]) -> tuple[NDArray[Any], Ints, Ints]:
    """The values that occur, which one each pixel has, and their counts."""
    if codes.dtype.kind in "bu" and codes.dtype.itemsize <= 2:  # Counting is far faster than sorting.
        counts = np.bincount(codes.ravel())
        return (
            np.flatnonzero(counts),
            (np.cumsum(counts > 0) - 1)[codes.astype(np.uint16)],
            counts[counts > 0],
        )
    values, index, counts = np.unique(codes, return_inverse=True, return_counts=True)
    return values, index.reshape(codes.shape), counts


def _levels(colours: Floats, index: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Which values are labels or the background, and the level of each value, or -1 for a grey."""
    middle = index[1:-1, 1:-1]
    alike = (middle == index[:-2, 1:-1]) & (middle == index[2:, 1:-1])
    alike &= (middle == index[1:-1, :-2]) & (middle == index[1:-1, 2:])
    solid = np.bincount(middle[alike], minlength=len(colours))
    is_level = solid >= np.maximum(_SOLID_SHARE * counts, _SOLID_PIXELS)
    small = (colours == colours.round()).all() and np.abs(colours).max() <= _SMALL_LABELS
    if len(colours) == 2 or (small and (len(colours) < _NOISY or is_level.mean() > 0.5)):
        return np.arange(len(colours)), np.arange(len(colours))
    noisy = len(colours) >= _NOISY and is_level.mean() <= 0.5
    tolerance = _NOISE * np.ptp(colours, axis=0).max() * noisy
    if noisy:  # Noise may leave a small structure no solid pixel, but its value is still the commonest.
        far = np.abs(colours - colours[counts.argmax()]).max(axis=1) > 0.5 * np.ptp(colours, axis=0).max()
        is_level[(counts * far).argmax()] |= not (is_level & far).any()
    owner = np.full(len(colours), -1)
    for value in np.flatnonzero(is_level)[np.argsort(-counts[is_level], kind="stable")]:
        if owner[value] < 0:
            owner[(owner < 0) & (np.abs(colours - colours[value]).max(axis=1) <= tolerance)] = value
    levels = np.unique(owner[owner >= 0])
    if len(levels) < 2:
        raise NotAMaskError(_PHOTOGRAPH)
    if len(levels) > _LABELS_AT_MOST + 1:
        raise NotAMaskError(
            f"it has {len(levels) - 1} labels, and a mask may have {_LABELS_AT_MOST}. "
            "Give a mask that holds one specimen's structures."
        )
    return levels, np.where(owner < 0, -1, np.searchsorted(levels, owner))


def _in_blocks(index: Ints) -> Bools:
    """Which pixels belong to a square of four alike, as those of an edge do not."""
    corner = index[1:, 1:]
    blocks = (corner == index[:-1, 1:]) & (corner == index[1:, :-1]) & (corner == index[:-1, :-1])
    around = np.pad(blocks, 1)
    return np.asarray(around[1:, 1:] | around[:-1, 1:] | around[1:, :-1] | around[:-1, :-1])


def _background(colours: Floats, levels: Ints) -> int:
    """The darkest level, unless another one lines nearly all of the border, as white paper does."""
    border = np.concatenate([levels[0], levels[-1], levels[:, 0], levels[:, -1]])
    shares = np.bincount(border[border >= 0], minlength=len(colours)) / len(border)
    darkest = int(np.abs(colours).sum(axis=1).argmin())
    return int(shares.argmax()) if shares.max() > 0.75 or not shares[darkest] else darkest


def _refuse_photograph(index: Ints, grey: Bools) -> None:
    from scipy import ndimage  # slow to load

    if not grey.any():
        return
    labelled = (index > 0).sum()
    thick = ndimage.minimum_filter(grey, 2 * _THICK + 1, mode="nearest").sum()
    if grey.sum() > _EDGES_AT_MOST * labelled or thick > _THICK_SHARE * labelled:
        raise NotAMaskError(_PHOTOGRAPH)


def _name(colour: Floats) -> str:
    return f"{colour[0]:.10g}" if len(colour) == 1 else "#" + bytes(colour.astype(np.uint8)).hex()
