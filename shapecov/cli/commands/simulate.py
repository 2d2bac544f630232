"""The command `shapecov simulate`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from shapecov._words import plural, runs
from shapecov.cli.console import show, wrote
from shapecov.cli.facts import numbers
from shapecov.cli.options.base import Callback, Command, refuse
from shapecov.cli.options.files import file_option, json_option, model_option, overwrite_option, to_option
from shapecov.cli.status import doing
from shapecov.cli.tables import table

if TYPE_CHECKING:
    import numpy as np

_GAP_SHARE = 0.3


def _number(*flags: str, least: int, default: int, help: str) -> Callable[[Callback], Callback]:
    text = f"{help} By default {default}."
    return click.option(*flags, type=click.IntRange(least), default=default, metavar="N", help=text)


@click.command(cls=Command, short_help="Write synthetic shapes, to try things on or from a model.")
@file_option("-o", "--output", required=True, help="The file to write, such as synthetic.tps.")
@to_option
@model_option("draw the shapes from")
@click.option("--bones", is_flag=True, help="Write a folder of meshes that resemble a small bone.")
@_number("-n", "--count", least=1, default=20, help="How many specimens.")
@_number("--landmarks", least=4, default=50, help="Landmarks on each.")
@_number("--gaps", least=0, default=0, help="Cut 30% out of N specimens.")
@_number("--seed", least=0, default=0, help="Seed of the randomness.")
@overwrite_option
@json_option
def simulate(as_json: bool, **options: Any) -> None:
    """Write synthetic shapes: curves that resemble the notch of a femur, --bones, or samples of a --model.

    The same seed without --gaps gives the true positions of what was cut.
    """
    import numpy as np

    count, gaps = options["count"], options["gaps"]
    if gaps > count:
        raise click.UsageError(f"--gaps {gaps} exceeds the {count} specimens. Raise --count.")
    if click.get_current_context().get_parameter_source("landmarks") != ParameterSource.DEFAULT:
        refuse(options, ["model", "bones"], "sets the number of landmarks itself. Leave out --landmarks")
    doing("Making shapes")
    make = _write_bones if options["bones"] else _write_landmarks
    facts, paragraphs = make(options, np.random.default_rng(options["seed"]))
    wrote(options["output"])
    show(as_json, {"synthetic": True, "specimens": count, **facts}, paragraphs)


def _write_landmarks(options: dict[str, Any], rng: "np.random.Generator") -> tuple[dict[str, Any], list[str]]:
    import numpy as np

    import shapecov
    from shapecov.io import check_writable

    count, model, missing = options["count"], options["model"], {}
    how = {"format": options["to"], "overwrite": options["overwrite"]}
    check_writable(options["output"], **how, inputs=[model] if model else [])
    if model:
        shapes = shapecov.load(model).sample(count, seed=rng)
    else:
        shapes = shapecov.simulate(count, options["landmarks"], rng)
    landmarks = shapes.sizes["landmark"]
    length = round(_GAP_SHARE * landmarks)
    for place in np.sort(rng.choice(count, options["gaps"], replace=False)):
        start = rng.integers(1, landmarks - length)
        shapes[place, start : start + length] = np.nan
        missing[shapes["specimen"][place].item()] = numbers(np.isnan(shapes.values[place, :, 0]))
    shapecov.write(shapes, options["output"], **how)
    rows = [[name, ", ".join(runs(cut))] for name, cut in missing.items()]
    return {"landmarks": landmarks, "missing": missing}, [
        f"Made {plural(count, 'synthetic shape')} of {landmarks} landmarks.",
        table(["specimen", "cut, counted from 1"], rows) if rows else "",
    ]


def _write_bones(options: dict[str, Any], rng: "np.random.Generator") -> tuple[dict[str, Any], list[str]]:
    from shapecov.analysis.evaluation.cuts import cut
    from shapecov.io import check_writable, write
    from shapecov.io.surfaces.writing import MESH_WRITERS
    from shapecov.shapes.meshes import simulate_bones
    from shapecov.shapes.meshes.surface import keep_faces

    refuse(options, ["model"], "draws shapes of its own. Leave out --bones")
    folder, suffix = options["output"], options["to"] or "ply"
    if suffix not in MESH_WRITERS:
        raise click.UsageError(f"Bones are meshes. Give --to one of {', '.join(MESH_WRITERS)}.")
    bones = simulate_bones(options["count"], seed=rng)
    broken = list(bones)[: options["gaps"]]
    for name in broken:
        bones[name] = keep_faces(bones[name], ~cut(bones[name], "cut", _GAP_SHARE, rng))
    files = {name: Path(folder, f"{name}.{suffix}") for name in bones}
    folder.mkdir(exist_ok=True)
    for path in files.values():
        check_writable(path, overwrite=options["overwrite"])
    for name, path in files.items():
        write(bones[name], path, overwrite=options["overwrite"])
    breaks = f", and cut a piece off the first {len(broken)}" * bool(broken)
    return {"broken": broken}, [f"Made {plural(len(bones), 'synthetic bone')}{breaks}."]
