"""One run of a command: its inputs, the model that they give, and the outputs that must spare them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from shapecov._files import check_target
from shapecov.cli.console import wrote
from shapecov.cli.data import Data
from shapecov.cli.data.kinds import files_in
from shapecov.cli.options.base import Callback, as_path, refuse
from shapecov.cli.options.fitting import FIT_OPTIONS, fit_arguments, learning_options, prior_options
from shapecov.cli.options.reading import DATA_OPTIONS, data_argument, placing_options, reading_options
from shapecov.cli.status import doing

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from shapecov.model import Model


def data_options(callback: Callback) -> Callback:
    """Add DATA and the options for reading it. Hand them all to `Job`."""
    return data_argument(reading_options(placing_options(callback)))


def training_options(callback: Callback) -> Callback:
    """Add DATA and the options for reading it and learning from it. Hand them all to `Job`."""
    return data_options(learning_options(prior_options(callback)))


@dataclass
class Job:
    """The values of `data_options` or `training_options`, and of --model and --overwrite if present."""

    options: Mapping[str, Any]
    completing: bool = False  # whether DATA is to be completed

    @cached_property
    def data(self) -> Data:
        """DATA, before it is read."""
        return Data(self.options["data"], self.options, self.completing)

    @cached_property
    def shapes(self) -> "xr.DataArray":
        """DATA as shapes. With --model, outlines and surfaces get that model's landmarks."""
        self.data.refuse_models()
        return self.data.shapes(self.model if self.options.get("model") else None)

    @cached_property
    def fit_arguments(self) -> dict[str, Any]:
        """For `shapecov.fit`."""
        return fit_arguments(self.options)

    @cached_property
    def model(self) -> "Model":
        """The model that was named, or else one fitted to DATA."""
        model, rule = self._open_or_fit(), self.options.get("rule")
        return model.with_modes(rule) if rule else model

    def _open_or_fit(self) -> "Model":
        from shapecov.model import fit, load

        saved = self.options.get("model") or (self.data.paths[0] if self.data.is_model else None)
        if not saved:
            arguments, shapes = self.fit_arguments, self.shapes
            doing("Fitting the model")
            return fit(shapes, **arguments)
        refuse(
            self.options, [*FIT_OPTIONS, "slide"], "has no effect on a saved model. Leave it out, or fit anew"
        )
        if not self.options.get("model"):
            idle = [name for name in DATA_OPTIONS if name != "y_down"]
            refuse(self.options, idle, "is for reading specimens, but DATA is a model")
        doing("Opening the model")
        model = load(saved)
        if self.options.get("model"):
            self.data.check_model(model)
        return model

    @property
    def summary(self) -> str:
        """The model in words. Of a saved one, `fit` has said the rest, so only its size and warnings."""
        if not (self.options.get("model") or self.data.is_model):
            return repr(self.model)
        size, *rest = repr(self.model).split("\n")
        return "\n".join([size, *(line for line in rest if line.startswith("Warning: "))])

    @property
    def y_down(self) -> bool | None:
        """For pictures: what the user said, else what the model knows. None leaves it to what is drawn."""
        said: bool | None = self.options["y_down"]
        return (bool(self.model.mean.attrs.get("y_down")) or None) if said is None else said

    @cached_property
    def inputs(self) -> list[Path]:
        """Every file that the command may read."""
        # The curves are a file, or else a text that may be too long for Path to take as a name.
        others = [self.options.get(name) for name in ("model", "curves", "table", "guides")]
        named = [*self.data.paths, *(as_path(str(path)) for path in others if path)]
        return files_in([path for path in named if os.path.exists(path)])  # noqa: PTH110

    @property
    def overwrite(self) -> bool:
        """Whether outputs may replace files."""
        return bool(self.options.get("overwrite"))

    def check_outputs(
        self, *files: Path | None, shapes: tuple[Path | None, ...] = (), format: str | None = None
    ) -> None:
        """Refuse now the `files`, and the outputs for `shapes`, that could not be written after the work."""
        places = [path.resolve() for path in (*files, *shapes) if path]
        for place in places:
            if places.count(place) > 1:
                raise click.UsageError(f"Two outputs are named {place.name}. Give each its own name.")
        for path in filter(None, files):
            check_target(path, overwrite=self.overwrite, inputs=self.inputs)
        for path in filter(None, shapes):
            self.check_writable(None, path, format)

    def check_writable(
        self, shapes: "xr.DataArray | xr.Dataset | None", path: Path, format: str | None
    ) -> None:
        """Refuse a place that cannot take these shapes, or would cost an input."""
        from shapecov.io import check_writable

        check_writable(path, shapes, format=format, overwrite=self.overwrite, inputs=self.inputs)

    def write_shapes(
        self, shapes: "xr.DataArray | xr.Dataset", path: Path, format: str | None = None
    ) -> None:
        """Write shapes or a completion."""
        from shapecov.io import write

        doing("Writing")
        self.check_writable(shapes, path, format)
        write(shapes, path, format=format, overwrite=self.overwrite)
        wrote(path)

    def write_table(self, table: "pd.DataFrame", path: Path) -> None:
        """Write any other table."""
        from shapecov.io import write_table

        write_table(table, path, overwrite=self.overwrite, inputs=self.inputs)
        wrote(path)
