"""The command `shapecov complete`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shapecov._errors import ShapecovError, listing
from shapecov.cli.console import note, show
from shapecov.cli.facts import model_facts, numbers
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.base import Command, refuse
from shapecov.cli.options.files import (
    file_option,
    json_option,
    model_option,
    overwrite_option,
    plot_option,
    to_option,
)
from shapecov.cli.pictures import drawing
from shapecov.cli.status import doing
from shapecov.cli.tables import landmark_list, table

if TYPE_CHECKING:
    import xarray as xr

    from shapecov._typing import Floats

_PANELS_AT_MOST = 12
_PIN = "With --traced: the landmark at the {} traced point, counted from 1."


@click.command(cls=Command, short_help="Estimate missing landmarks, or the rest of a traced contour.")
@file_option("-o", "--output", required=True, help="A .tps, .csv, .tsv, .mrk.json, .fcsv or .nc file.")
@to_option
@model_option("complete DATA with")
@click.option(
    "--noise",
    type=click.FloatRange(0),
    metavar="SD",
    help="Standard deviation of an observed coordinate, in the data's units. Smooths observed landmarks.",
)
@click.option("--traced", is_flag=True, help="DATA holds fragments without landmark numbers. Needs --model.")
@click.option("--curve", metavar="NAME", help="With --traced: which of the model's curves was traced.")
@click.option("--start", type=click.IntRange(1), metavar="N", help=_PIN.format("first"))
@click.option("--end", type=click.IntRange(1), metavar="N", help=_PIN.format("last"))
@plot_option("the completions")
@click.option("--specimen", "chosen", metavar="ID", multiple=True, help="Draw this specimen. Repeatable.")
@overwrite_option
@json_option
@training_options
def complete(
    output: Path,
    to: str | None,
    noise: float | None,
    traced: bool,
    picture: Path | None,
    chosen: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> None:
    """Estimate the missing landmarks of DATA, in each specimen's own frame and units.

    Without --model, it learns from DATA itself. Observed values are written back unchanged. Tables and
    netCDF also record which landmarks were estimated, and how surely. Landmarks count from 1.
    """
    from shapecov.io import check_writable

    placing = {name: options.pop(name) for name in ("curve", "start", "end")}
    job = Job(options)
    _check_request(job, traced, placing, picture, chosen)
    job.check_outputs(picture, shapes=(output,), format=to)
    if traced:
        traces = job.data.traces()
        _check_ids(chosen, list(traces))
        pins = {name: placing[name] and placing[name] - 1 for name in ("start", "end")}
        done = job.model.complete_contour(traces, curve=placing["curve"], noise=noise, **pins)
    else:
        traces, shapes = {}, job.shapes
        _check_ids(chosen, shapes["specimen"].values.tolist())
        check_writable(output, shapes, format=to, overwrite=job.overwrite, inputs=job.inputs)
        model = job.model
        doing("Completing")
        done = model.complete(shapes, noise=noise)
    job.write_shapes(done, output, to)
    completed = _completed(done)
    if picture:
        with drawing(picture, job):
            ids = chosen or [each["specimen"] for each in completed] or done["specimen"].values[:1].tolist()
            _draw(done, ids, traces, job.y_down)
    facts = {"model": model_facts(job.model), "specimens": done.sizes["specimen"], "completed": completed}
    show(as_json, facts, [repr(job.model), _describe(completed, done.sizes["specimen"])])


def _check_request(
    job: Job, traced: bool, placing: Mapping[str, object], picture: Path | None, chosen: Sequence[str]
) -> None:
    if chosen and not picture:
        raise click.UsageError("--specimen chooses what --plot draws. Add --plot FILE.png.")
    refuse(job.options, ["outlines"], "is for whole outlines. Use it in `shapecov fit`, and then --traced")
    if traced:
        if not job.options["model"]:
            raise click.UsageError("--traced needs --model. Make one with `shapecov fit`.")
        refuse(job.options, ["curves"], "has no effect on a trace. Name the model's curve with --curve")
    elif idle := [name for name, value in placing.items() if value is not None]:
        raise click.UsageError(f"--{idle[0]} is for traced contours. Add --traced.")


def _check_ids(chosen: Sequence[str], ids: Sequence[str]) -> None:
    if unknown := [name for name in chosen if name not in ids]:
        raise ShapecovError(f"There is no specimen {listing(unknown)}. Choose among {listing(ids)}.")


def _completed(done: "xr.Dataset") -> list[dict[str, Any]]:
    """A record of each specimen that lacked anything, or was traced."""
    import numpy as np

    from shapecov.completion.calibration import region_bound

    estimated, traced = ~done["observed"].all("axis").values, "covered" in done
    variances = np.linalg.eigvalsh(done["covariance"].values)[..., -1]
    reach = np.sqrt(region_bound(done.sizes["axis"]) * np.maximum(variances, 0))
    ids, misfits = done["specimen"].values.tolist(), done["misfit"].values
    records = []
    for place in np.flatnonzero(estimated.any(axis=1) | traced):
        record = {
            "specimen": ids[place],
            "estimated": numbers(estimated[place]),
            "widest_region": float(reach[place].max(where=estimated[place], initial=0)),
            "misfit": float(misfits[place]),
        }
        if traced:
            ends = np.column_stack([done["start"][place], done["end"][place]]) + 1
            record |= {"pieces": ends[~np.isnan(ends[:, 0])], "confidence": float(done["confidence"][place])}
        records.append(record)
    return records


def _describe(completed: Sequence[Mapping[str, Any]], total: int) -> str:
    if not completed:
        return "No landmark was missing."
    header = ["specimen", "estimated", "widest 95% region", "misfit"]
    rows = [
        [
            each["specimen"],
            landmark_list(each["estimated"], 32),
            f"+-{each['widest_region']:.3g}",
            f"{each['misfit']:.2f}",
        ]
        for each in completed
    ]
    if "pieces" in completed[0]:
        header += ["traced", "confidence"]
        for row, each in zip(rows, completed, strict=True):
            row += [", ".join(f"{a:.1f} to {b:.1f}" for a, b in each["pieces"]), f"{each['confidence']:.0%}"]
    return (
        f"Completed {len(completed)} of {total} specimens:\n{table(header, rows)}\n"
        "Landmarks count from 1. Regions are in the data's units. A misfit near 1 is ordinary."
    )


def _draw(
    done: "xr.Dataset", ids: Sequence[str], traces: "Mapping[str, list[Floats]]", y_down: bool | None
) -> None:
    from matplotlib import pyplot

    from shapecov import plot

    views = 1 if done.sizes["axis"] == 2 else 3
    if len(ids) * views > _PANELS_AT_MOST:
        note(f"Drew the first {_PANELS_AT_MOST // views} of {len(ids)}. Choose others with --specimen.")
        ids = ids[: _PANELS_AT_MOST // views]
    if len(ids) == 1:
        plot.completion(done, ids[0], traced=traces.get(ids[0]), y_down=y_down)
        return
    rows, columns = -(-len(ids) * views // 3), min(len(ids) * views, 3)
    figure = pyplot.figure(figsize=(4.2 * columns, 4.2 * rows), layout="constrained")
    for place, name in enumerate(ids):
        axes = [figure.add_subplot(rows, columns, place * views + view + 1) for view in range(views)]
        plot.completion(done, name, traced=traces.get(name), y_down=y_down, ax=axes)
