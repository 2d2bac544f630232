"""One run of a command: its inputs, the model that they give, and the outputs that must spare them."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shapecov._errors import ShapecovError
from shapecov._files import check_target, user_path
from shapecov._words import plural
from shapecov.cli.console import note
from shapecov.cli.fit_options import FIT_OPTIONS, fit_arguments, fit_options, stated
from shapecov.cli.reading import Command, read_data, reading_options

if TYPE_CHECKING:
    import xarray as xr

    from shapecov._typing import Floats
    from shapecov.model import Model


def as_path(text: str) -> Path:
    """A file name from the command line, where not every shell expands the tilde."""
    if not text:
        raise click.BadParameter("the name is empty.")
    return user_path(text)


def file_option(*flags: str, help: str, required: bool = False) -> Callable[[Command], Command]:
    """An option that names a file."""
    return click.option(*flags, type=as_path, metavar="FILE", required=required, help=help)


overwrite_option = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")


def model_option(command: Command) -> Command:
    """Add --model."""
    return file_option("--model", help="A model from `shapecov fit`, in place of learning from DATA.")(
        command
    )


def training_options(command: Command) -> Command:
    """Add DATA and the options for reading it and learning from it. Hand them all to `Job`."""
    outlines = click.option(
        "--outlines",
        type=click.IntRange(4),
        metavar="N",
        help="DATA holds whole traced outlines of any lengths: place N landmarks on each.",
    )
    data = click.argument("data", nargs=-1, required=True, type=as_path)
    return data(fit_options(outlines(reading_options(command))))


@dataclass
class Job:
    """The values of `training_options`, and of `model_option` and `overwrite_option` if present."""

    options: Mapping[str, Any]

    @cached_property
    def inputs(self) -> list[Path]:
        """Every file that the command may read."""
        # The curves are a file, or else a text that may be too long for Path to take as a name.
        others = [self.options.get("model"), self.options["curves"]]
        named = [*self._data, *(as_path(str(path)) for path in others if path)]
        named = [path for path in named if os.path.exists(path)]  # noqa: PTH110
        return [file for path in named for file in (path.iterdir() if path.is_dir() else [path])]

    @property
    def overwrite(self) -> bool:
        """Whether outputs may replace files."""
        return bool(self.options.get("overwrite"))

    @cached_property
    def fit_arguments(self) -> dict[str, Any]:
        """For `shapecov.fit`."""
        return fit_arguments(self.options)

    @cached_property
    def data_is_model(self) -> bool:
        """Whether DATA is a saved model."""
        return len(self._data) == 1 and _is_model(self._data[0])

    def check_outputs(self, *paths: Path | None) -> None:
        """Refuse now the files that could not be written after the work."""
        for path in filter(None, paths):
            check_target(path, overwrite=self.overwrite, inputs=self.inputs)

    @cached_property
    def shapes(self) -> "xr.DataArray":
        """DATA as shapes."""
        from shapecov.correspondence import from_outlines

        self._refuse_models()
        if not self.options["outlines"]:
            return read_data(self._data, **self._reading)
        ends = self.options["curves"] and self.options["curves"].lower()
        if ends not in (None, "open", "closed"):
            raise click.UsageError("With --outlines, --curves is open or closed.")
        shapes = from_outlines(
            self.traces(), landmarks=self.options["outlines"], closed=ends == "closed" if ends else None
        )
        remark = f"Placed {self.options['outlines']} landmarks on each outline, evenly by arc length."
        note(remark)
        return shapes.assign_attrs(notes=remark)

    def traces(self) -> "dict[str, list[Floats]]":
        """DATA as traced lines."""
        from shapecov.io import read_traces

        self._refuse_models()
        traces = read_traces(self._data, **{name: x for name, x in self._reading.items() if name != "curves"})
        note(f"Read {plural(len(traces), 'trace')}.")
        return traces

    @cached_property
    def model(self) -> "Model":
        """The model that was named, or else one fitted to DATA."""
        from shapecov.model import fit, load

        saved = self.options.get("model") or (self._data[0] if self.data_is_model else None)
        if not saved:
            arguments = self.fit_arguments
            return fit(self.shapes, **arguments)
        self.refuse_options(FIT_OPTIONS, "has no effect on a saved model. Leave it out, or fit anew")
        if not self.options.get("model"):
            self.refuse_options(["outlines", *self._reading], "is for landmark files, and DATA is a model")
        return load(saved)

    def refuse_options(self, names: Iterable[str], reason: str) -> None:
        """Refuse options that would otherwise be ignored."""
        for name in stated({name: self.options[name] for name in names}):
            raise click.UsageError(f"--{name.replace('_', '-')} {reason}.")

    @property
    def _data(self) -> list[Path]:
        return list(self.options["data"])

    @property
    def _reading(self) -> dict[str, Any]:
        own = {"data", "model", "overwrite", "outlines", *FIT_OPTIONS}
        return {name: value for name, value in self.options.items() if name not in own}

    def _refuse_models(self) -> None:
        for path in filter(_is_model, self._data):
            remedy = "Pass it with --model" if "model" in self.options else "Name the file that it came from"
            raise ShapecovError(f"{path} is a model, but landmarks are needed here. {remedy}.")


def _is_model(path: Path) -> bool:
    """Whether a file starts as a saved model does, even if the rest is damaged."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    return head.startswith(b"CDF") and b'{"format_version"' in head
