"""What every reader yields: specimens as their file gives them, and remarks on the reading."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from shapecov._errors import ShapecovError, listing, warn
from shapecov._typing import Floats
from shapecov.shapes.curves import Curve

# Longer suffixes that count as one.
DOUBLE_SUFFIXES = (".mrk.json",)


class NotLandmarksError(ShapecovError):
    """A file that holds something other than landmarks. Reading a folder passes over it."""


class ForeignError(NotLandmarksError):
    """A sound file of a kind that is known, but not read as landmarks."""

    def __init__(self, path: Path, kind: str, remedy: str) -> None:
        super().__init__(f"{path} is {kind}, which is not read as landmarks. {remedy}")
        self.path, self.kind, self.remedy = path, kind, remedy

    def __reduce__(self) -> tuple[type, tuple[Path, str, str]]:
        return ForeignError, (self.path, self.kind, self.remedy)


@dataclass
class Block:
    """A curve stored apart from the landmarks, with a point count of its own."""

    name: str
    points: Floats  # (m, d)
    closed: bool | None = None  # None leaves it to the geometry


@dataclass
class Record:
    """One specimen, before it is scaled, checked or matched with others."""

    path: Path
    line: int | None = None
    id: str = ""
    points: Floats = field(default_factory=lambda: np.empty((0, 2)))
    names: list[str] | None = None
    # "name": a missing landmark is left out, so names decide. "label": names decide if the files agree
    # on them. "order": names are only shown.
    match: Literal["order", "label", "name"] = "order"
    blocks: list[Block] = field(default_factory=list)
    curves: tuple[Curve, ...] = ()  # among `points`
    scale: float | None = None  # length per stored unit
    fields: dict[str, str] = field(default_factory=dict)
    y_down: bool = False
    minus_one: bool = False  # whether the format marks a missing landmark with -1
    confidence: Floats | None = None  # (k,), each point's visibility or likelihood
    descriptions: list[str] | None = None  # what the user wrote about each point
    unnamed_axes: bool = False  # whether a third column might be something other than z
    unnamed_layout: bool = False  # whether its row was only assumed to run x1 y1 x2 y2
    other_paths: list[Path] = field(default_factory=list)  # files with further parts of it
    row: int = 0  # its place in a netCDF file
    fault: str = ""

    @property
    def arrays(self) -> list[Floats]:
        """The landmarks, then the points of each block."""
        return [self.points, *(block.points for block in self.blocks)]

    @property
    def label(self) -> str:
        """A short name for messages."""
        return self.id or (f"{self.path.name} line {self.line}" if (self.line or 0) > 1 else self.path.name)

    @property
    def has_y_down(self) -> bool:
        """Whether y points down, by its format or by what shapecov noted in the file."""
        return self.y_down or self.fields.get("y_axis") == "down"

    def landmark(self, index: int) -> str:
        """One of its points, for messages."""
        name = self.names[index] if self.names and index < len(self.names) else str(index + 1)
        return f"{'specimen ' * self.label.isdecimal()}{self.label} {'landmark ' * name.isdecimal()}{name}"

    def label_points(self, labels: list[str], fallback: Sequence[str] = ()) -> None:
        """Name its points. Labels such as F-1 and F-2 only count clicks, and cannot match points."""
        stem = split_name(self.path)[0]
        if all(label.startswith(stem) for label in labels):
            labels = [label.removeprefix(stem).lstrip("-_ ") for label in labels]
        for names in (labels, list(fallback)):
            if (
                len(set(names) - {""}) == len(labels)
                and len({name.rstrip("0123456789") for name in names}) > 1
            ):
                self.names, self.match = names, "label"
                return
        self.names = labels if all(labels) else None

    def sort_numbered(self) -> None:
        """Put its points in the order of their names, if those are numbered as 7 or LM7."""
        names = self.names or []
        if len({name.rstrip("0123456789") for name in names}) == 1:
            self.reorder(sorted(range(len(names)), key=lambda i: by_number(names[i])))

    def reorder(self, order: Sequence[int]) -> None:
        """Keep these of its points, with what is known of each."""
        self.points = self.points[list(order)]
        self.confidence = None if self.confidence is None else self.confidence[list(order)]
        self.names = self.names and [self.names[i] for i in order]
        self.descriptions = self.descriptions and [self.descriptions[i] for i in order]

    def refuse(self, fault: str, line: int | None = None) -> None:
        """Mark the specimen as invalid. The first fault stands."""
        if not self.fault:
            self.fault, self.line = fault, line or self.line

    def complaint(self) -> str:
        """The fault, with its file, line and specimen."""
        specimen = f", specimen {self.id!r}" if self.id else ""
        return f"{place(self.path, self.line)}{specimen}: {self.fault}"

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Turn a `LineError` into this specimen's fault, so that the others can still be read."""
        try:
            yield
        except LineError as error:
            self.refuse(error.fault, error.line)


class LineError(ShapecovError):
    """A fault at a known place in a file."""

    def __init__(self, path: Path, line: int | None, fault: str) -> None:
        super().__init__(f"{place(path, line)}: {fault}")
        self.path, self.line, self.fault = path, line, fault

    def __reduce__(self) -> tuple[type, tuple[Path, int | None, str]]:
        return LineError, (self.path, self.line, self.fault)


class Log:
    """Remarks on one reading. A remark that many files share is made once."""

    def __init__(self) -> None:
        self._files: dict[tuple[str, bool], dict[str, None]] = defaultdict(dict)

    def __bool__(self) -> bool:
        return bool(self._files)

    def note(self, sentence: str, path: Path | None = None, *, doubt: bool = False) -> None:
        """Record what was done or assumed. A doubt also becomes a warning."""
        files = self._files[" ".join(sentence.split()), doubt]
        if path:
            files[" ".join(path.name.split())] = None

    def extend(self, other: "Log") -> None:
        """Take over the remarks of another."""
        for remark, files in other._files.items():
            self._files[remark] |= files

    def publish(self) -> list[str]:
        """Warn of each doubt, and return all remarks."""
        remarks = []
        for (sentence, doubt), files in self._files.items():
            remarks.append(f"{listing(files, 3)}: {sentence}" if files else sentence)
            if doubt:
                warn(remarks[-1])
        return remarks


def place(path: Path, line: int | None) -> str:
    """Say where something stands."""
    return f"{path}, line {line}" if line else str(path)


def by_number(name: str) -> tuple[int, str]:
    """A key that sorts numbered names as people count: LM2 before LM10."""
    return len(name), name


def split_name(path: Path) -> tuple[str, str]:
    """The stem of a file name, and its suffix in lower case."""
    suffix = next((end for end in DOUBLE_SUFFIXES if path.name.lower().endswith(end)), path.suffix.lower())
    return path.name[: len(path.name) - len(suffix)], suffix
