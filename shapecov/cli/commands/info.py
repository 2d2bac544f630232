"""The command `shapecov info`."""

from typing import TYPE_CHECKING, Any

import click

from shapecov._errors import ShapecovError, collect_doubts, listing
from shapecov._words import plural
from shapecov.cli.console import caution, show
from shapecov.cli.facts import model_facts, numbers, shape_facts
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.base import Command, refuse, stated
from shapecov.cli.options.files import json_option, model_option
from shapecov.cli.options.fitting import FIT_OPTIONS
from shapecov.cli.status import doing
from shapecov.cli.tables import ranges, table
from shapecov.cli.wording import for_terminal

if TYPE_CHECKING:
    import xarray as xr

Facts = dict[str, Any]

_UNUSUAL_BELOW = 0.05
_LEGEND = (
    "Misfit is how far a specimen lies from what the {} predicts: about 1 is ordinary. p is how often a "
    "sound specimen misfits as much."
)


@click.command(cls=Command, short_help="Describe specimens or a model, and look for mistakes.")
@model_option("say how unusual each specimen of DATA is, and where")
@click.option("--no-screen", is_flag=True, help="Skip the quality control, which fits a model.")
@json_option
@training_options
def info(no_screen: bool, as_json: bool, **options: Any) -> None:
    """Describe DATA, which is specimens or a saved model, and name the specimens that look wrong.

    Quality control finds swapped and misplaced landmarks, outlines that start elsewhere or run backward,
    mirror images, unusual shapes, and two populations in one sample. Landmarks count from 1.
    """
    job = Job(options)
    if no_screen:
        refuse(options, FIT_OPTIONS, "has no effect with --no-screen")
    of_model = job.data.is_model and not options["model"]
    shapes = job.model.aligned if of_model else job.shapes
    facts = shape_facts(shapes) | _labels(shapes)
    paragraphs = _describe(facts)
    if of_model or options["model"]:
        facts["model"] = model_facts(job.model)
    if of_model:
        paragraphs.insert(0, repr(job.model))
    if not no_screen:
        facts |= _screen(job)
        paragraphs += [_verdict(facts, new=bool(options["model"]))]
    show(as_json, facts, paragraphs)


def _labels(shapes: "xr.DataArray") -> Facts:
    ids, absent = shapes["specimen"].values.tolist(), shapes.isnull().any("axis").values
    fields = [str(name) for name, each in shapes.coords.items() if each.dims == ("specimen",)]
    errors = shapes["surface_error"].values if "surface_error" in shapes.coords else None
    return {
        "ids": ids,
        "fields": [name for name in fields if name != "specimen"],
        "missing": {name: numbers(mask) for name, mask in zip(ids, absent, strict=True) if mask.any()},
        "surface_errors": None if errors is None else dict(zip(ids, errors, strict=True)),
    }


def _screen(job: Job) -> Facts:
    from shapecov.analysis import screen

    new = job.shapes if job.options["model"] else None
    screening, refusal = None, None
    with collect_doubts() as doubts:
        try:
            model = job.model
            doing("Checking the specimens")
            found = screen(model, new).sortby("rank")
            screening = [_record(found.isel(specimen=place)) for place in range(found.sizes["specimen"])]
        except ShapecovError as error:
            if stated({name: job.options[name] for name in [*FIT_OPTIONS, "model"]}):
                raise  # The user's own settings may be at fault.
            refusal = for_terminal(str(error))
    suspects = screening and [each for each in screening if each["suspect"]]
    explained = {each["specimen"] for each in suspects or ()}
    for doubt in doubts:  # The table says more of a suspect than the fit's warning does.
        if not set(doubt.removeprefix("Specimen ").partition(": ")[0].split(", ")) <= explained:
            caution(doubt)
    return {"screening": screening, "suspects": suspects, "not_screened": refusal}


def _record(one: "xr.Dataset") -> Facts:
    names = ["specimen", "suspect", "misfit", "p", "score", "mirrored", "reason"]
    return {name: one[name].item() for name in names} | {
        "population": one["population"].item() + 1 if "population" in one.data_vars else None,
        "misplaced": numbers(one["misplaced"].values),
        "worst_landmark": int(one["landmark_score"].fillna(0).values.argmax()) + 1,
        "landmark_scores": one["landmark_score"].values,
    }


def _describe(facts: Facts) -> list[str]:
    lines = [
        f"Specimens: {facts['specimens']}",
        f"Landmarks: {facts['landmarks']} in {facts['dimensions']}D, counted from 1",
        f"Fields, for --by and --groups: {', '.join(facts['fields']) or 'none'}",
    ]
    if facts["faces"]:
        lines[1] = f"Mesh: {facts['landmarks']:,} corresponding vertices and {facts['faces']:,} triangles"
        if errors := facts["surface_errors"]:
            worst = max(errors, key=errors.get)
            lines += [
                f"The meshes miss their surfaces by {sum(errors.values()) / len(errors):.2f}% of the radius "
                f"on average, and by {errors[worst]:.2f}% at worst ({worst})."
            ]
        return ["\n".join(lines)]
    curves = [
        [c["name"], "closed" if c["closed"] else "open", ranges(c["landmarks"], 60)] for c in facts["curves"]
    ]
    missing = [[name, ranges(landmarks, 60)] for name, landmarks in facts["missing"].items()]
    return [
        "\n".join(lines),
        table(["curve", "kind", "landmarks"], curves) if curves else "No curves.",
        table(["specimen", "missing"], missing) if missing else "No landmark is missing.",
    ]


def _verdict(facts: Facts, *, new: bool) -> str:
    """The suspects or, of new specimens, all."""
    if facts["not_screened"]:
        return f"No quality control: {facts['not_screened']}"
    lines, suspects = [], facts["suspects"]
    populations = {each["specimen"]: each["population"] for each in facts["screening"]}
    if minority := [name for name in facts["ids"] if populations[name] == 2]:
        lines += [
            f"Quality control found two populations, of {facts['specimens'] - len(minority)} and "
            f"{plural(len(minority), 'specimen')}. The smaller: {listing(minority, 30)}."
        ]
    if suspects:
        lines += [f"Quality control suspects {len(suspects)} of {facts['specimens']}:"]
    if listed := facts["screening"] if new else suspects:
        header = ["specimen", "misfit", "p", f"worst {'vertex' if facts['faces'] else 'landmark'}", "finding"]
        legend = _LEGEND.format("model" if new else "model of the others")
        legend += " `shapecov report` shows where on the surface." * bool(facts["faces"])
        return "\n".join([*lines, table(header, map(_row, listed)), legend])
    return lines[0] if lines else "Quality control found nothing suspect."


def _row(record: Facts) -> list[object]:
    chance = f"{record['p']:.3f}" if record["p"] >= 0.001 else "<0.001"
    usual = "Ordinary." if record["p"] >= _UNUSUAL_BELOW else "Unusual, but no mistake was found."
    finding = for_terminal(record["reason"]) or usual
    return [record["specimen"], f"{record['misfit']:.2f}", chance, record["worst_landmark"], finding]
