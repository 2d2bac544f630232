"""Shapes on their way to a file: what every writer needs, as plain arrays and text."""

from collections import defaultdict
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._typing import Bools, Floats
from shapecov.io.assembly.curves import format_spec
from shapecov.io.assembly.fields import LAYOUT, coordinate_name, field_name
from shapecov.io.assembly.missing import holds_codes
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import DIMS, as_shapes, get_curves, get_ids


class Outgoing:
    """Shapes or a completion, to be written."""

    def __init__(self, data: xr.DataArray | xr.Dataset | ArrayLike) -> None:
        self.shapes = as_shapes(as_shapes(data).compute())
        self.values: Floats = self.shapes.values
        self.n, self.k, self.d = self.values.shape
        self.ids = get_ids(self.shapes)
        self.curves = get_curves(self.shapes)
        name = "shapes" if "position" in self.shapes.coords else "position"
        self.dataset = self.shapes.to_dataset(name=name).assign_attrs(self.shapes.attrs)
        if isinstance(data, xr.Dataset):
            rest = data.drop_vars(["position", *(name for name in data.coords if name in self.shapes.coords)])
            rest = rest if "specimen" in data.dims else rest.expand_dims("specimen")
            self.dataset = self.dataset.assign(rest.compute().data_vars).assign_attrs(data.attrs)
        # Aligned shapes have left their images and scanners behind.
        self._aligned = "aligned" in self.dataset.attrs or "pose_xx" in self.shapes.coords

    @cached_property
    def estimated(self) -> Bools | None:
        """Which coordinates (n, k, d) a completion filled in."""
        if "observed" not in self.dataset:
            return None
        return ~self.dataset["observed"].transpose(*DIMS).values.astype(bool)

    @cached_property
    def covariance(self) -> Floats | None:
        """Each landmark's covariance in a completion, shape (n, k, d, d)."""
        if "covariance" not in self.dataset:
            return None
        return self.dataset["covariance"].transpose(*DIMS, "axis2").values

    @cached_property
    def names(self) -> list[str] | None:
        """The landmarks' names, if they have any."""
        return self._texts("landmark_name") or None

    @cached_property
    def descriptions(self) -> list[list[str]] | None:
        """What users wrote about each landmark of each specimen."""
        if "landmark_description" not in self.shapes.coords:
            return None
        texts = self.shapes["landmark_description"].broadcast_like(self.shapes.isel(axis=0, drop=True))
        return [
            [cell if isinstance(cell, str) else "" for cell in row]
            for row in texts.transpose(*DIMS[:2]).values.tolist()
        ]

    @cached_property
    def blocks(self) -> tuple[Curve, ...]:
        """The runs of landmarks that their file stored as separate curves."""
        members = defaultdict(list)
        for landmark, name in enumerate(self._texts("block")):
            members[name].append(landmark)
        closed = {frozenset(curve.landmarks) for curve in self.curves if curve.closed}
        return tuple(
            Curve(landmarks, frozenset(landmarks) in closed, name)
            for name, landmarks in members.items()
            if name and len(landmarks) > 1
        )

    @cached_property
    def trailing_blocks(self) -> tuple[Curve, ...]:
        """The blocks, if they still follow the other landmarks in order."""
        members = [landmark for block in self.blocks for landmark in block.landmarks]
        return self.blocks if members == list(range(self.k - len(members), self.k)) else ()

    def layout(self, *, native_blocks: bool = False) -> dict[str, str]:
        """What a reader needs beyond the numbers, as text. `native_blocks` says that the file has those."""
        return self._layout | ({"blocks": ""} if native_blocks else {})

    @cached_property
    def _layout(self) -> dict[str, str]:
        coded = holds_codes(self.values) or holds_codes(self.stored)
        return {
            "curves": format_spec(self.curves),
            "blocks": format_spec(self.blocks) if self.blocks else "",
            "y_axis": "down" if self.dataset.attrs.get("y_down") else "",
            "missing": "none" if coded else "",
        }

    @cached_property
    def file_ids(self) -> list[str]:
        """The ids as their files had them, before repeated ones were made distinct."""
        pairs = zip(self.ids, self._texts("file_id") or self.ids, strict=True)
        return [old if name.rpartition("_")[0] == old else name for name, old in pairs]

    @cached_property
    def scales(self) -> Floats:
        """The factor that reading applied to each specimen, or NaN."""
        if self._aligned or "applied_scale" not in self.shapes.coords:
            return np.full(self.n, np.nan)
        scales: Floats = pd.to_numeric(self.shapes["applied_scale"].values, errors="coerce").astype(float)
        return np.where(np.isfinite(scales) & (scales > 0), scales, np.nan)

    @cached_property
    def stored(self) -> Floats:
        """The coordinates (n, k, d) in the units of their files."""
        if np.isnan(self.scales).all():
            return self.values
        scales = np.nan_to_num(self.scales, nan=1)[:, None, None]
        # Division may miss the file's number by a rounding. Prefer the short number that reads back equal.
        exact = self.values / scales
        short = np.array([float(f"{value:.15g}") for value in exact.flat]).reshape(exact.shape)
        return np.where(short * scales == self.values, short, exact)

    def fields(self, specimen: int) -> dict[str, str]:
        """What else is known of one specimen."""
        return {field_name(name): column[specimen] for name, column in self.columns.items()}

    @cached_property
    def columns(self) -> dict[str, list[str]]:
        """The specimen coordinates that belong in a file, as text."""
        own = ["specimen", "source", "other_sources", "file_id", "applied_scale", *LAYOUT]
        own += ["unapplied_scale", "file_frame", "file_unit"] if self._aligned else []
        return {
            coordinate_name(str(name)): self._texts(str(name))
            for name, values in self.shapes.coords.items()
            if values.dims == ("specimen",) and name not in own and not str(name).startswith("pose_")
        }

    def _texts(self, name: str) -> list[str]:
        if name not in self.shapes.coords:
            return []
        column = self.shapes[name].values
        items = column.astype(str).tolist() if column.dtype.kind == "M" else column.tolist()
        return ["" if pd.isna(item) is True else _text(item) for item in items]


def decimal(value: float) -> str:
    """The shortest text that reads back as `value`, with no exponent, which some tools cannot read."""
    text = repr(float(value))
    return np.format_float_positional(value, trim="0") if "e" in text else text


def one_line(text: str) -> str:
    """Replace what could start a new line, or is otherwise unprintable, with spaces."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _text(item: object) -> str:
    if isinstance(item, bool):
        return str(item).upper()  # as R and spreadsheets spell it
    return decimal(item) if isinstance(item, float) else str(item)
