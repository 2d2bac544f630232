"""DATA, the argument of most commands: what kind it is, and the shapes that it gives."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shapecov._errors import ShapecovError, collect_doubts
from shapecov._words import plural
from shapecov.cli.console import caution, note
from shapecov.cli.options.base import stated
from shapecov.cli.status import doing

if TYPE_CHECKING:
    import xarray as xr

    from shapecov._typing import Floats

_FOR_ANY_POINTS = ("format", "missing", "dimensions", "skip_invalid")


@dataclass
class Data:
    """The files and folders that the user named, with the options for reading them."""

    paths: Sequence[Path]
    options: Mapping[str, Any]

    @cached_property
    def is_model(self) -> bool:
        """Whether it is one saved model."""
        return len(self.paths) == 1 and _is_model(self.paths[0])

    def shapes(self) -> "xr.DataArray":
        """Read it as shapes, and say what was read and assumed."""
        from shapecov.io import join_table

        self.refuse_models()
        doing("Reading")
        with _telling() as notes:
            shapes = self._outlines() if self.options["outlines"] else self._landmarks()
            if self.options["table"]:
                shapes = join_table(shapes, self.options["table"])
            notes += shapes.attrs.get("notes", "").splitlines()
        if (y_down := self.options["y_down"]) is not None:
            shapes = shapes.assign_attrs(y_down=int(y_down))
        return shapes

    def traces(self) -> "dict[str, list[Floats]]":
        """Read it as traced lines."""
        from shapecov.io import read_traces

        self.refuse_models()
        traces = read_traces(self.paths, **self._stated(*_FOR_ANY_POINTS))
        note(f"Read {plural(len(traces), 'trace')}.")
        return traces

    def _landmarks(self) -> "xr.DataArray":
        from shapecov.io import read

        return read(self.paths, **self._stated(*_FOR_ANY_POINTS, "curves"))

    def _outlines(self) -> "xr.DataArray":
        from shapecov.correspondence import from_outlines

        ends = self.options["curves"] and self.options["curves"].lower()
        if ends not in (None, "open", "closed"):
            raise click.UsageError("With --outlines, --curves is open or closed.")
        shapes = from_outlines(
            self.traces(), landmarks=self.options["outlines"], closed=ends == "closed" if ends else None
        )
        remark = f"Placed {self.options['outlines']} landmarks on each outline, evenly by arc length."
        return shapes.assign_attrs(notes=remark)

    def _stated(self, *names: str) -> dict[str, Any]:
        return stated({name: self.options[name] for name in names})

    def refuse_models(self) -> None:
        """Refuse a saved model where specimens are needed."""
        for path in filter(_is_model, self.paths):
            remedy = "Pass it with --model" if "model" in self.options else "Name the file that it came from"
            raise ShapecovError(f"{path} is a model, but specimens are needed here. {remedy}.")


@contextmanager
def _telling() -> Iterator[list[str]]:
    """Print the block's doubts, and the notes that it adds to a list. A line that is both is said once."""
    notes: list[str] = []
    with collect_doubts() as doubts:
        yield notes
    for line in dict.fromkeys([*notes, *doubts]):
        (caution if line in doubts else note)(line)


def _is_model(path: Path) -> bool:
    """Whether a file starts as a saved model does, even if the rest is damaged."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    return head.startswith(b"CDF") and b'{"format_version"' in head
