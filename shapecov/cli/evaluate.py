"""The command `shapecov evaluate`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.console import json_option, show
from shapecov.cli.facts import records
from shapecov.cli.fit_options import stated
from shapecov.cli.job import Job, overwrite_option, training_options
from shapecov.cli.pictures import drawing, plot_option


@click.command(short_help="Measure accuracy on held-out specimens, beside other methods.")
@click.option("--folds", type=click.IntRange(2), metavar="N", help="By default 5.")
@click.option("--hide", type=float, metavar="SHARE", help="The share of landmarks to hide. By default 0.3.")
@click.option("--repeats", type=click.IntRange(1), metavar="N", help="Losses of each kind. By default 4.")
@plot_option("the errors")
@overwrite_option
@json_option
@training_options
def evaluate(picture: Path | None, as_json: bool, **options: Any) -> None:
    """Hide landmarks in held-out specimens of DATA, complete them, and measure the error.

    Thin-plate splines and the mean shape complete the same losses, and sample PCA stands beside the
    modes. Each fold aligns and tunes afresh.
    """
    from shapecov import analysis

    settings = stated({name: options.pop(name) for name in ("folds", "hide", "repeats")})
    job = Job(options)
    job.check_outputs(picture)
    settings |= job.fit_arguments
    result = analysis.evaluate(job.shapes, **settings)
    if picture:
        from shapecov import plot

        with drawing(picture, job):
            plot.evaluation(result)
    facts = {
        "completion": records(
            result.completion[["error", "error_se", "relative_error", "relative_error_se"]]
        ),
        "coverage": records(result.completion[["coverage", "coverage_se"]]),
        "modes": records(result.modes),
        "notes": result.notes,
        "warnings": result.warnings,
    }
    show(as_json, facts, [repr(result)])
