"""What the commands say, and where: results, notes and warnings."""

import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from shapecov.cli.status import end_status, status_erased
from shapecov.cli.tables import fit_prose

_WARNING = "Warning: "
# The library's messages name Python arguments. Where a command has an option for one, that is the remedy.
_IN_OPTIONS = [
    (r"\b(?:[a-z_]+=\w*|complete_contour) \((--[a-z-]+)\)", r"\1"),
    (r"\b(prior|pairs|method)=['\"](\w+)['\"]", r"--\1 \2"),
    (r"(?<=[ (])q=(\d+)\b", r"--q \1"),
    (r"`groups`", "--groups"),
    (r"state closed=", "state --curves open or closed"),
    (r"to shapecov\.from_outlines", "to whole outlines (--outlines)"),
    (r"as in BlockAR1\(rho=(\S+), alpha=(\S+)\)", r"as in --rho \1 --alpha \2"),
]


def note(text: str) -> None:
    """Say something on standard error."""
    with status_erased():
        click.echo(for_terminal(text), err=True)


def caution(message: str) -> None:
    """Give a warning, unless it has been given."""
    if re.match(r"Glyph \d+ .* missing from", message):  # Matplotlib says so for each letter.
        message = "The font lacks letters of some names, so the picture shows boxes for them."
    voiced = click.get_current_context().meta.setdefault("shapecov.voiced", set())
    if message not in voiced:
        voiced.add(message)
        note(_WARNING + message)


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
    text = "\n".join(fit_prose(_printable(line)) for line in lines if not line.startswith(_WARNING))
    click.echo(json.dumps(_strict(facts), indent=2, allow_nan=False) if as_json else text)


def for_terminal(message: str) -> str:
    """A message of the library's, with options in place of arguments."""
    for pattern, option in _IN_OPTIONS:
        message = re.sub(pattern, option, message)
    return _printable(message)


def _printable(text: str) -> str:
    """Text in which no control character of an id can steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _strict(value: Any) -> Any:
    """Plain Python values, with null for numbers that JSON lacks."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(name): _strict(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
