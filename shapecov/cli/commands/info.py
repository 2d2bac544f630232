"""The command `shapecov info`."""

from typing import TYPE_CHECKING, Any

import click

from shapecov._errors import ShapecovError
from shapecov.cli.console import show
from shapecov.cli.facts import model_facts, numbers, shape_facts
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.base import Command, refuse, stated
from shapecov.cli.options.files import json_option
from shapecov.cli.options.fitting import FIT_OPTIONS
from shapecov.cli.status import doing
from shapecov.cli.tables import landmark_list, table

if TYPE_CHECKING:
    import xarray as xr


@click.command(cls=Command, short_help="Describe landmark files or a model, and look for mistakes.")
@click.option("--no-screen", is_flag=True, help="Skip the quality control, which fits a model.")
@json_option
@training_options
def info(no_screen: bool, as_json: bool, **options: Any) -> None:
    """Describe DATA, which is landmarks or a saved model, and name the specimens that look wrong.

    Quality control finds swapped and misplaced landmarks, mirror images and unusual shapes. Landmarks
    count from 1.
    """
    job = Job(options)
    if no_screen:
        refuse(options, FIT_OPTIONS, "has no effect with --no-screen")
    shapes = job.model.aligned if job.data.is_model else job.shapes
    facts = shape_facts(shapes) | _labels(shapes)
    paragraphs = _describe(facts)
    if job.data.is_model:
        facts["model"], paragraphs[0] = model_facts(job.model), repr(job.model)
    if not no_screen:
        facts |= _screen(job)
        paragraphs += [_verdict(facts)]
    show(as_json, facts, paragraphs)


def _labels(shapes: "xr.DataArray") -> dict[str, Any]:
    ids, absent = shapes["specimen"].values.tolist(), shapes.isnull().any("axis").values
    fields = [str(name) for name, each in shapes.coords.items() if each.dims == ("specimen",)]
    return {
        "ids": ids,
        "fields": [name for name in fields if name != "specimen"],
        "missing": {name: numbers(mask) for name, mask in zip(ids, absent, strict=True) if mask.any()},
    }


def _screen(job: Job) -> dict[str, Any]:
    from shapecov.analysis import screen

    try:
        model = job.model
        doing("Checking the specimens")
        found = screen(model).sortby("rank")
    except ShapecovError as error:
        if stated({name: job.options[name] for name in FIT_OPTIONS}):
            raise  # The user's own settings may be at fault.
        return {"suspects": None, "not_screened": str(error)}
    suspects = [
        {
            "specimen": one["specimen"].item(),
            "score": one["score"].item(),
            "mirrored": one["mirrored"].item(),
            "misplaced": numbers(one["misplaced"].values),
            "reason": one["reason"].item(),
        }
        for one in (found.isel(specimen=place) for place in range(int(found["suspect"].sum())))
    ]
    return {"suspects": suspects, "not_screened": None}


def _describe(facts: dict[str, Any]) -> list[str]:
    curves = [
        [c["name"], "closed" if c["closed"] else "open", landmark_list(c["landmarks"], 60)]
        for c in facts["curves"]
    ]
    missing = [[name, landmark_list(landmarks, 60)] for name, landmarks in facts["missing"].items()]
    return [
        f"Specimens: {facts['specimens']}\n"
        f"Landmarks: {facts['landmarks']} in {facts['dimensions']}D, counted from 1\n"
        f"Fields, for --by and --groups: {', '.join(facts['fields']) or 'none'}",
        table(["curve", "kind", "landmarks"], curves) if curves else "No curves.",
        table(["specimen", "missing"], missing) if missing else "No landmark is missing.",
    ]


def _verdict(facts: dict[str, Any]) -> str:
    if facts["not_screened"]:
        return f"No quality control: {facts['not_screened']}"
    rows = [[each["specimen"], f"{each['score']:.1f}", each["reason"]] for each in facts["suspects"]]
    if not rows:
        return "Quality control found nothing suspect."
    heading = f"Quality control suspects {len(rows)} of {facts['specimens']}. An ordinary score is about 1."
    return f"{heading}\n{table(['specimen', 'score', 'finding'], rows)}"
