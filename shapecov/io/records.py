"""What every reader yields: specimens as their file gives them, and remarks on the reading."""

from collections import defaultdict
from collections.abc import Iterator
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


def split_name(path: Path) -> tuple[str, str]:
    """The stem of a file name, and its suffix in lower case."""
    suffix = next((end for end in DOUBLE_SUFFIXES if path.name.lower().endswith(end)), path.suffix.lower())
    return path.name[: len(path.name) - len(suffix)], suffix
