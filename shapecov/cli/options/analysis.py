"""The options that ask more of a model, and that two commands share."""

from collections.abc import Callable, Container, Sequence

import click

from shapecov.cli.options.base import Callback, parser


def by_option(*, required: bool) -> Callable[[Callback], Callback]:
    """The option --by, for the terms of a regression."""
    return click.option(
        "--by",
        metavar="TERM",
        multiple=True,
        required=required,
        callback=parser("a field", tuple),
        help="Test how shape depends on this field, such as sex or age. Repeat it, or list several as in "
        "age,sex. Also log_size, log(FIELD), factor(FIELD) for numbers that name groups, and A:B for an "
        "interaction.",
    )


def split_terms(terms: Sequence[str] | None, fields: Container[object]) -> list[str]:
    """The terms of --by. A comma parts them, unless it belongs to the name of a field."""
    parts = ([text] if text in fields else text.split(",") for text in terms or ())
    return [term.strip() for each in parts for term in each]


learning_curve_option = click.option(
    "--learning-curve",
    is_flag=True,
    help="Also evaluate with fewer training specimens, to show what ten more would buy.",
)
rule_option = click.option(
    "--rule",
    type=click.Choice(["rebuilding", "map"], case_sensitive=False),
    metavar="RULE",
    help="How modes are chosen: rebuilding (those that best rebuild new shapes) or map (the eigenvectors of "
    "the model's covariance). By default map for --prior ar1, else rebuilding.",
)
magnify_option = click.option(
    "--magnify",
    type=click.FloatRange(0, min_open=True),
    metavar="X",
    help="Draw differences or regions X times as large in --plot. By default small ones are magnified.",
)
