"""What options are made of, and a help page that lists them by topic."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from shapecov._files import user_path

Callback = TypeVar("Callback", bound=Callable[..., Any])
Options = dict[str, dict[str, Any]]  # the settings of click.option, by flag


class Option(click.Option):
    """An option that the help lists under a heading."""

    def __init__(self, *args: Any, heading: str = "Options", **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.heading = heading


class Command(click.Command):
    """A command whose own options come first in its help, and the shared ones after them by topic."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write a section for each heading."""
        sections = defaultdict(list)
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                text = re.sub(r"  \[\S*x[<>]\S*\]$", "", record[1])  # Click adds ranges, as in [x>=1].
                sections[getattr(option, "heading", "Options")].append((record[0], text))
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def section(heading: str, options: Options) -> Callable[[Callback], Callback]:
    """A decorator that adds `options` under one heading."""

    def add(callback: Callback) -> Callback:
        for flag, settings in reversed(options.items()):
            callback = click.option(flag, cls=Option, heading=heading, **settings)(callback)
        return callback

    return add


def names_of(options: Options) -> list[str]:
    """The names under which click passes the values of `options`."""
    return [flag.partition("/")[0][2:].replace("-", "_") for flag in options]


def stated(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the user gave."""
    return {name: value for name, value in options.items() if value is not None and value is not False}


def refuse(options: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    """Refuse those of `names` that were given, and would otherwise be ignored."""
    for name in stated({name: options.get(name) for name in names}):
        raise click.UsageError(f"--{name.replace('_', '-')} {reason}.")


def parser(example: str, parse: Callable[[Any], object]) -> Callable[..., object]:
    """A click callback that shows an example of the text that `parse` could not understand."""

    def callback(context: click.Context, option: click.Parameter, text: Any) -> object:
        try:
            return None if text in (None, ()) else parse(text)
        except ValueError:
            given = text if isinstance(text, str) else " ".join(text)
            raise click.BadParameter(f"cannot use {given!r}. Give {example}.") from None

    return callback


def as_path(text: str) -> Path:
    """A file name from the command line, where not every shell expands the tilde."""
    if not text:
        raise click.BadParameter("the name is empty.")
    return user_path(text)
