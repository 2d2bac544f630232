"""What each reader of outlines yields: the regions and lines of one image, before they get their names."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.io.records import Record
from shapecov.shapes.outlines import signed_area

Labels = int | str | Iterable[int | str] | Mapping[int, str] | Mapping[str, str] | None


@dataclass(frozen=True)
class Contour:
    """The edge of one connected region or hole, or an open line."""

    points: Floats  # (m, 2), whole, with any stretch along the image's border; a loop repeats its first
    closed: bool = True
    visible: tuple[Floats, ...] = ()  # the pieces that the border leaves, if it cuts the loop
    holes: tuple["Contour", ...] = ()
    spare: bool = False  # whether most specimens have no such part or hole

    @property
    def size(self) -> float:
        """The area of a loop, or the length of a line."""
        if self.closed:
            return abs(signed_area(self.points))
        return float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())

    @property
    def centre(self) -> Floats:
        """The middle (2,) of its bounding box."""
        return np.asarray((self.points.min(axis=0) + self.points.max(axis=0)) / 2)

    def moved(self, linear: Floats, offset: Floats) -> "Contour":
        """The same under the map ``points @ linear + offset``."""
        return replace(
            self,
            points=self.points @ linear + offset,
            visible=tuple(piece @ linear + offset for piece in self.visible),
            holes=tuple(hole.moved(linear, offset) for hole in self.holes),
        )


@dataclass
class Drawing(Record):
    """One specimen's contours, by label. The field ``unit`` names a physical unit."""

    contours: dict[str, list[Contour]] = field(default_factory=dict)
    offered: set[str] = field(default_factory=set)  # all its labels, chosen or not

    def move(self, linear: Floats, offset: Floats | None = None) -> None:
        """Apply the map ``points @ linear + offset`` to every contour."""
        shift = np.zeros(2) if offset is None else offset
        self.contours = {
            label: [contour.moved(linear, shift) for contour in found]
            for label, found in self.contours.items()
        }


@dataclass(frozen=True)
class Choice:
    """The labels that the user asked for, each with the name it goes by. None asked for means all."""

    names: Mapping[str, str]

    @classmethod
    def of(cls, labels: Labels) -> "Choice":
        """Understand the argument ``labels``."""
        if labels is None:
            return cls({})
        if isinstance(labels, Mapping):
            names = {str(label): str(name) for label, name in labels.items()}
        else:
            listed = [labels] if isinstance(labels, str) or not isinstance(labels, Iterable) else labels
            names = {str(label): str(label) for label in listed}
        if not names or not all(names.values()):
            raise ShapecovError("labels is empty, or gives an empty name. Leave it out to read every label.")
        return cls(names)

    def group(self, labels: Iterable[str]) -> dict[str, list[str]]:
        """Those of a file's labels that are wanted, under their names."""
        groups: dict[str, list[str]] = {}
        for label in labels:
            if not self.names or label in self.names:
                groups.setdefault(self.names.get(label, label), []).append(label)
        return groups
