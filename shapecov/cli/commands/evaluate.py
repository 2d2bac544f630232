"""The command `shapecov evaluate`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.console import show
from shapecov.cli.facts import records
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.analysis import learning_curve_option
from shapecov.cli.options.base import Command, stated
from shapecov.cli.options.files import json_option, overwrite_option, plot_option
from shapecov.cli.pictures import drawing
from shapecov.cli.status import doing


@click.command(cls=Command, short_help="Measure how well missing parts are completed, beside other methods.")
@click.option(
    "--folds", type=click.IntRange(2), metavar="N", help="Into how many parts DATA is split. By default 5."
)
@click.option("--hide", type=float, metavar="SHARE", help="The share of landmarks to hide. By default 0.3.")
@click.option(
    "--repeats",
    type=click.IntRange(1),
    metavar="N",
    help="Tries on each specimen, for each kind of loss. By default 4, or 1 on meshes.",
)
@learning_curve_option
@plot_option("the errors")
@overwrite_option
@json_option
@training_options
def evaluate(picture: Path | None, as_json: bool, **options: Any) -> None:
    """Measure how well a model of DATA does on specimens that it has not seen.

    Some specimens are set aside in turn, and a model is fitted to the rest. Part of each of them
    is hidden, completed, and compared with the truth. Thin-plate splines and the mean shape complete the
    same parts, and plain PCA is compared with the modes. From meshes, real pieces are cut away, and the
    rest is completed without knowing its pose.
    """
    from shapecov import analysis

    settings = stated({name: options.pop(name) for name in ("folds", "hide", "repeats", "learning_curve")})
    job = Job(options)
    job.check_outputs(picture)
    settings |= job.fit_arguments
    shapes = job.shapes
    if job.data.kind == "surfaces":
        settings["surfaces"] = job.data.surfaces
    doing("Evaluating")
    result = analysis.evaluate(shapes, **settings)
    if picture:
        with drawing(picture, job):
            from shapecov import plot

            plot.evaluation(result)
    facts = {
        "completion": records(
            result.completion[["error", "error_se", "relative_error", "relative_error_se"]]
        ),
        "coverage": records(result.completion[["coverage", "coverage_se"]]),
        "modes": records(result.modes),
        "learning_curve": None if result.learning_curve is None else records(result.learning_curve),
        "notes": result.notes,
        "warnings": result.warnings,
    }
    show(as_json, facts, [repr(result)])
