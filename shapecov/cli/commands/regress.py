"""The command `shapecov regress`."""

from pathlib import Path
from typing import Any

import click

from shapecov.cli.console import show
from shapecov.cli.facts import numbers
from shapecov.cli.job import Job, training_options
from shapecov.cli.options.analysis import by_option, magnify_option, split_terms
from shapecov.cli.options.base import Command, refuse, stated
from shapecov.cli.options.files import (
    TABLES,
    file_option,
    json_option,
    overwrite_option,
    plot_option,
    to_option,
)
from shapecov.cli.pictures import check_magnify, drawing
from shapecov.cli.status import doing


@click.command(cls=Command, short_help="Test whether shape differs by group, age or size, and where.")
@by_option(required=True)
@click.option(
    "--permutations",
    type=click.IntRange(1),
    metavar="N",
    help="How often the labels are shuffled. By default 999.",
)
@file_option("-o", "--output", suffixes=TABLES, help="Write the table of tests, as .csv or .tsv.")
@file_option("--map", "map_file", suffixes=TABLES, help="Write the effect and its p at each landmark.")
@file_option("--shapes", "effects", help="Write the mean shape of each group, or at each end of a range.")
@to_option
@plot_option("each effect, and where it lies")
@magnify_option
@overwrite_option
@json_option
@training_options
def regress(
    by: tuple[str, ...],
    permutations: int | None,
    output: Path | None,
    map_file: Path | None,
    effects: Path | None,
    picture: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Test whether the shapes of DATA depend on groups or numbers, each adjusted for the others.

    The fields come from DATA or from --table, and `shapecov info` lists them. If a subject was measured
    more than once, say so with --groups. For example:

    \b
      shapecov regress skulls.tps --table specimens.csv --by age --by genotype
    """  # noqa: D301
    from shapecov.analysis import regression
    from shapecov.analysis.regression.result import LEVEL
    from shapecov.cli import exports

    if not effects:
        refuse(options, ["to"], "is the format of --shapes. Add that")
    check_magnify(options, picture)
    job = Job(options)
    job.check_outputs(output, map_file, picture, shapes=(effects,), format=options["to"])
    settings, shapes = job.fit_arguments | stated({"permutations": permutations}), job.shapes
    doing("Fitting and testing")
    result = regression.regress(shapes, split_terms(by, shapes.coords), **settings)
    if effects:
        job.write_shapes(exports.effect_shapes(result), effects, options["to"])
    if output:
        job.write_table(result.table, output)
    if map_file:
        job.write_table(exports.landmark_table(result.map, "term"), map_file)
    if picture:
        with drawing(picture, job):
            from shapecov import plot

            plot.regression(result, magnify=options["magnify"])
    tests = [
        {"term": term, **row, "landmarks": numbers(result.map["p"].sel(term=term).values <= LEVEL)}
        for term, row in result.table.to_dict("index").items()
    ]
    show(as_json, {"terms": tests, "notes": result.notes, "warnings": result.warnings}, [repr(result)])
