"""From the files that the user named to shapes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from shapecov._errors import ShapecovError, collect_doubts, listing
from shapecov._words import plural
from shapecov.cli.console import caution, remark
from shapecov.cli.data.kinds import Kind, are_lines, is_model, kind_of
from shapecov.cli.options.base import refuse, stated
from shapecov.cli.status import doing

if TYPE_CHECKING:
    import xarray as xr

    from shapecov.model import Model
    from shapecov.shapes.meshes import Surface
    from shapecov.shapes.outlines import Outlines

Labelled = TypeVar("Labelled", "xr.DataArray", "xr.Dataset")

_FOR_POINTS = ("format", "missing", "dimensions", "layout", "min_confidence")
_IDLE = {
    "landmarks": ("labels", "landmarks", "guides"),
    "outlines": ("join", "guides"),
    "surfaces": (*_FOR_POINTS, "join", "curves", "outlines", "slide"),
}


@dataclass
class Data:
    """The files and folders that the user named, with the options for reading them."""

    paths: Sequence[Path]
    options: Mapping[str, Any]
    completing: bool
    _joined: bool = False  # whether `read` has joined --table

    @cached_property
    def is_model(self) -> bool:
        """Whether it is one saved model."""
        return len(self.paths) == 1 and is_model(self.paths[0])

    @cached_property
    def kind(self) -> Kind:
        """What kind of specimens it holds."""
        self.refuse_models()
        return kind_of(self.paths, self.options)

    def refuse_models(self) -> None:
        """Refuse a saved model where specimens are needed."""
        for path in filter(is_model, self.paths):
            remedy = "Pass it with --model" if "model" in self.options else "Name the file that it came from"
            raise ShapecovError(
                f"{path} is a model, but specimens are needed here. {remedy}, or write its own shapes with "
                "`shapecov modes --shapes` or --aligned."
            )

    def check_model(self, model: "Model") -> None:
        """Refuse a model of meshes for outlines, and any other for meshes."""
        from shapecov.shapes.meshes import has_faces

        of_meshes = has_faces(model.mean)
        if self.kind == ("outlines" if of_meshes else "surfaces"):
            raise ShapecovError(
                f"DATA holds {self.kind}, but {self.options['model']} is {'' if of_meshes else 'not '}a "
                f"model of surfaces. Choose a model that was fitted to {self.kind}."
            )

    def shapes(self, model: "Model | None") -> "xr.DataArray":
        """Read it as shapes, with the landmarks of `model` if it has none. Say what was read and assumed."""
        doing("Reading")
        if (table := self.options["table"]) and not table.is_file():  # Placing landmarks may take minutes.
            raise ShapecovError(f"There is no file {table}. Check the name after --table.")
        with _telling() as notes:
            if self.kind == "landmarks":
                shapes = self._from_tables(model)
            else:
                shapes = self._from_surfaces(model) if self.kind == "surfaces" else self._from_outlines(model)
            shapes = self._slid(shapes, model)
            notes += shapes.attrs.get("notes", "").splitlines()
        return self.labelled(shapes)

    def labelled(self, result: Labelled) -> Labelled:
        """Shapes or a completion, with what --table and --y-down say of them."""
        from shapecov.io import join_table
        from shapecov.shapes.layout import as_shapes

        if self.options["table"] and not self._joined:
            with _telling() as notes:
                joined = join_table(as_shapes(result).assign_attrs(notes=""), self.options["table"])
                notes += joined.attrs["notes"].splitlines()
            every_note = f"{result.attrs.get('notes', '')}\n{joined.attrs['notes']}".strip()
            result = result.assign_coords(joined["specimen"].coords)
            result = result.assign_attrs(table=joined.attrs["table"], notes=every_note)
        y_down = self.options["y_down"]
        return result if y_down is None else result.assign_attrs(y_down=int(y_down))

    @cached_property
    def outlines(self) -> "Outlines":
        """Read it as outlines or traced lines, and say what was read."""
        from shapecov.io.outlines import read_outlines

        self.refuse_models()
        self._refuse_idle("outlines")
        doing("Reading")
        with _telling() as notes:
            outlines = read_outlines(self.paths, **self._stated(*_FOR_POINTS, "labels", "skip_invalid"))
            notes += outlines.notes
        return outlines

    @property
    def outlines_read(self) -> "Outlines | None":
        """The outlines that the shapes were placed on, if they were."""
        return vars(self).get("outlines")

    @cached_property
    def surfaces(self) -> "dict[str, Surface]":
        """Read it as surfaces."""
        from shapecov.io.surfaces import holds_surfaces, read_surfaces

        self._refuse_idle("surfaces")
        labels = self.options["labels"]
        if isinstance(labels, dict):
            raise click.UsageError("The labels of a volume make one surface, and take no names. Give 1,2.")
        doing("Reading")
        labels = labels and [int(label) if label.isdecimal() else label for label in labels]
        if others := [path for path in self.paths if path.exists() and not holds_surfaces(path)]:
            caution(f"Passed over what holds no surfaces: {listing(path.name for path in others)}.")
        paths = [path for path in self.paths if path not in others]
        with _telling() as notes:
            surfaces = read_surfaces(paths, labels=labels, **self._stated("skip_invalid"))
            notes += [f"Read {plural(len(surfaces), 'surface')}."]
        return surfaces

    def _from_tables(self, model: "Model | None") -> "xr.DataArray":
        """Landmarks or, if the files cannot be those and are lines, outlines."""
        from shapecov.io import read

        reading = self._stated(*_FOR_POINTS, "join", "curves", "table")
        reading |= {"join": False} if self.options["join"] is False else {}
        try:
            shapes = read(self.paths, **reading)
        except ShapecovError:
            if self._are_lines(equal_too=bool(model and _is_of_outlines(model))):
                return self._from_lines(model, "differ in their numbers of points")
            if not self.options["skip_invalid"]:
                raise
            shapes = read(self.paths, **reading, skip_invalid=True)
        unmatched = model and shapes.shape[1] != len(model.mean) and "landmark_name" not in shapes.coords
        if unmatched and self._are_lines(equal_too=True):
            return self._from_lines(model, "have another number of points than the model")
        if self.completing and not model and len(shapes) == 1 and self._are_lines(equal_too=True):
            return self._from_lines(model, "are too few to learn from")
        self._refuse_idle("landmarks")
        self._joined = True
        return shapes

    def _are_lines(self, *, equal_too: bool) -> bool:
        return are_lines(self.paths, self._stated(*_FOR_POINTS, "skip_invalid"), equal_too=equal_too)

    def _from_lines(self, model: "Model | None", reason: str) -> "xr.DataArray":
        # To `complete`, a line may well be a fragment. For a model of landmarks, it may be a mistake.
        if self.completing or (model and not _is_of_outlines(model)):
            traced = f"If they are fragments, add {'' if model else '--model and '}--traced. "
            raise ShapecovError(
                f"The specimens {reason}, and look like traced lines. {traced * ('traced' in self.options)}"
                f"If they are whole outlines, add --outlines {len(model.mean) if model else 60}."
            )
        if not self.options["landmarks"]:
            caution(
                f"The specimens {reason}, so each was taken as a whole outline. --outlines N states that."
            )
        return self._from_outlines(model)

    def _from_outlines(self, model: "Model | None") -> "xr.DataArray":
        from shapecov.correspondence import from_outlines

        ends = self.options["curves"] and self.options["curves"].lower()
        if ends not in (None, "open", "closed"):
            raise click.UsageError("For outlines, --curves is open or closed.")
        if self.options["outlines"]:
            refuse(self.options, ["landmarks"], "repeats --outlines, which also gives their number")
        outlines = self.outlines
        doing("Placing landmarks")
        return from_outlines(
            outlines,
            landmarks=self.options["outlines"] or self.options["landmarks"],
            closed=ends == "closed" if ends else None,
            reference=model,
            **self._stated("skip_invalid"),
        )

    def _from_surfaces(self, model: "Model | None") -> "xr.DataArray":
        from shapecov.correspondence import from_surfaces
        from shapecov.io import read

        guides = read(self.options["guides"]) if self.options["guides"] else None
        surfaces = self.surfaces
        doing("Placing landmarks")
        reflect = bool(model.alignment["reflect"] if model else self.options["reflect"])
        return from_surfaces(
            surfaces, reflect=reflect, guides=guides, reference=model, **self._stated("landmarks")
        )

    def _slid(self, shapes: "xr.DataArray", model: "Model | None") -> "xr.DataArray":
        """Shapes slid as the user asks, or as the model's own were."""
        from shapecov.correspondence.sliding import SLIDING, slide

        if model is None:
            if not self.options["slide"]:
                return shapes
            doing("Sliding")
            return slide(shapes, self.options["slide"])
        # A completion gives observed landmarks back unchanged.
        if SLIDING not in model.mean.attrs or SLIDING in shapes.attrs or self.completing:
            return shapes
        return slide(shapes, reference=model)

    def _refuse_idle(self, kind: Kind) -> None:
        hint = ". For traced outlines, use --outlines N" * (kind == "landmarks")
        refuse(self.options, _IDLE[kind], f"has no effect on {kind}, which is what DATA holds{hint}")

    def _stated(self, *names: str) -> dict[str, Any]:
        return stated({name: self.options[name] for name in names})


def _is_of_outlines(model: "Model") -> bool:
    from shapecov.correspondence.outlines.template import ATTRIBUTE

    return ATTRIBUTE in model.mean.attrs


@contextmanager
def _telling() -> Iterator[list[str]]:
    """Print the block's doubts, and the notes that it adds to a list. A line that is both is said once."""
    from shapecov.correspondence.outlines.remarks import GAP_REMARK

    # Only the report shows regions from such landmarks. `complete` follows the remark's advice itself.
    idle = () if click.get_current_context().command.name == "report" else GAP_REMARK
    notes: list[str] = []
    try:
        with collect_doubts() as doubts:
            yield notes
    finally:  # A doubt often explains the refusal that follows it.
        for line in [*notes, *doubts]:
            if not line.endswith(idle):
                (caution if line in doubts else remark)(line)
