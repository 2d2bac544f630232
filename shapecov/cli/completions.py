"""What `shapecov complete` says and draws of a completion. Commands import it only once they run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from shapecov._words import plural
from shapecov.cli.console import note
from shapecov.cli.facts import numbers
from shapecov.cli.tables import figure, ranges, table
from shapecov.completion.uncertainty import landmark_errors
from shapecov.shapes.meshes import has_faces
from shapecov.shapes.outlines import ONLY_CURVE, Outline

Record = dict[str, Any]

_PANELS_AT_MOST = 12
_LEGEND = (
    "Error is the expected miss of the estimated {}. Region is how far the truth may lie from the least sure "
    "point, in 19 cases of 20. Both are in the data's units{}. Misfit says how unusual the observed part is: "
    "about 1 is ordinary."
)
_CONFIDENCE = " Confidence is the chance that the fragment was put in the right place."


def completion_records(done: xr.Dataset) -> list[Record]:
    """A record of each specimen that lacked anything, or had to be placed."""
    estimated, placed = ~done["observed"].all("axis").values, "confidence" in done
    records = []
    for place in np.flatnonzero(estimated.any(axis=1) | placed):
        one, lost = done.isel(specimen=place), estimated[place]
        variances, reach = (values[lost] for values in landmark_errors(one))
        record = {
            "specimen": one["specimen"].item(),
            "estimated": numbers(lost),
            "expected_error": float(np.sqrt(variances.sum() / max(lost.sum(), 1))),
            "widest_region": float(reach.max(initial=0)),
            "misfit": one["misfit"].item(),
        }
        if "start" in one:
            ends = np.column_stack([one["start"], one["end"]]) + 1
            record["pieces"] = ends[~np.isnan(ends[:, 0])]
        if "traced_curve" in one:
            record["curves"] = [name for name in one["traced_curve"].values.tolist() if name]
        if placed:
            record["confidence"] = one["confidence"].item()
        records.append(record)
    return records


def describe_completions(records: Sequence[Record], done: xr.Dataset) -> str:
    """The records as a table, with its legend."""
    if not records:
        return "No landmark was missing."
    meshes, placed = has_faces(done), "confidence" in done
    rows = [_row(record, done.sizes["landmark"] if meshes else 0) for record in records]
    legend = _LEGEND.format("surface" if meshes else "landmarks", ", at right angles to the surface" * meshes)
    return (
        f"Completed {len(records)} of {plural(done.sizes['specimen'], 'specimen')}:\n"
        f"{table(list(rows[0]), [list(row.values()) for row in rows])}\n{legend}{_CONFIDENCE * placed}"
    )


def _row(record: Record, vertices: int) -> dict[str, str]:
    lost = record["estimated"]
    row = {
        "specimen": record["specimen"],
        "estimated": f"{len(lost) / vertices:.0%} of the vertices" if vertices else ranges(lost, 32),
        "error": figure(record["expected_error"]),
        "region": figure(record["widest_region"]),
        "misfit": f"{record['misfit']:.2f}",
    }
    if "pieces" in record:
        row["traced"] = ", ".join(f"{start:.1f} to {end:.1f}" for start, end in record["pieces"])
    if names := [name for name in dict.fromkeys(record.get("curves", ())) if name != ONLY_CURVE]:
        row["traced"] += f" ({', '.join(names)})"
    if "confidence" in record:
        row["confidence"] = f"{record['confidence']:.0%}"
    return row


def draw_completions(
    done: xr.Dataset, ids: Sequence[str], traces: Mapping[str, Outline], **style: Any
) -> None:
    """Draw some specimens on one figure."""
    from matplotlib import pyplot

    from shapecov import plot

    views = 1 if done.sizes["axis"] == 2 else 3
    if len(ids) * views > _PANELS_AT_MOST:
        note(f"Drew the first {_PANELS_AT_MOST // views} of {len(ids)}. Choose others with --specimen.")
        ids = ids[: _PANELS_AT_MOST // views]
    rows, columns = -(-len(ids) * views // 3), min(len(ids) * views, 3)
    figure = pyplot.figure(figsize=(4.2 * columns, 4.2 * rows), layout="constrained") if ids[1:] else None
    for place, name in enumerate(ids):
        slots = range(place * views + 1, (place + 1) * views + 1)
        axes = [figure.add_subplot(rows, columns, slot) for slot in slots] if figure else None
        traced = list(traces[name].values()) if traces else None
        plot.completion(done, name, traced=traced, ax=axes, **style)
