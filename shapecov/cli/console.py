"""What the commands say, and where: results, notes and warnings."""

import json
import math
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from shapecov.cli.status import end_status, status_erased
from shapecov.cli.tables import fit_prose, is_row
from shapecov.cli.wording import for_terminal, printable

_WARNING = "Warning: "


def note(text: str) -> None:
    """Say something on standard error."""
    with status_erased():
        click.echo(as_message(text), err=True)


def as_message(text: str) -> str:
    """A message for standard error: in short lines on a terminal, and on one line in a log."""
    text = for_terminal(text)
    return "\n".join(map(fit_prose, text.split("\n"))) if sys.stderr and sys.stderr.isatty() else text


def remark(text: str) -> None:
    """Give a note, unless it has been given as one or as a warning."""
    given = click.get_current_context().meta.setdefault("shapecov.remarks", set())
    if text not in given and text not in cautions():
        given.add(text)
        note(text)


def caution(message: str) -> None:
    """Give a warning, unless it has been given."""
    if re.match(r"Glyph \d+ .* missing from", message):  # Matplotlib says so for each letter.
        message = "The font lacks letters of some names, so the picture shows boxes for them."
    if message not in cautions():
        cautions().append(message)
        note(_WARNING + message)


def cautions() -> list[str]:
    """The warnings that this command has given."""
    given: list[str] = click.get_current_context().meta.setdefault("shapecov.cautions", [])
    return given


def wrote(path: Path) -> None:
    """Say that an output is in place."""
    note(f"Wrote {'the folder ' * path.is_dir()}{path}.")


def show(as_json: bool, facts: dict[str, Any], paragraphs: Iterable[str]) -> None:
    """Print a result. Do it last, so that a reader who leaves early costs no file."""
    end_status()
    lines = "\n\n".join(filter(None, paragraphs)).split("\n")
    for line in lines:
        if line.startswith(_WARNING):
            caution(line.removeprefix(_WARNING))
    text = "\n".join(
        fit_prose(printable(line) if is_row(line) else for_terminal(line))
        for line in lines
        if not line.startswith(_WARNING)
    )
    click.echo(json.dumps(_strict(facts), indent=2, allow_nan=False) if as_json else text)


def _strict(value: Any) -> Any:
    """Plain Python values, with null for numbers that JSON lacks."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(name): _strict(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
