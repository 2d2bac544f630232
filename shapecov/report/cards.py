"""The report's pictures of shapes, each with its caption."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from shapecov._progress import progress
from shapecov._typing import Floats
from shapecov.analysis.regression.result import LEVEL
from shapecov.plot.facts import describe_share, known_landmarks, mode_doubts
from shapecov.plot.scenes.aligned import SPREADS, Artist
from shapecov.plot.scenes.completed import completion_scene
from shapecov.plot.scenes.scene import Scene
from shapecov.plot.scenes.views import View, best_view
from shapecov.report import wording
from shapecov.report.results import Analysis
from shapecov.report.sketch import Mark, Sheet
from shapecov.report.solids import Solids
from shapecov.shapes.layout import get_ids

_UNUSUAL_SHOWN = 3
# An overlay of more points than this, in 2D and in 3D, is no clearer, and makes the page slow.
_OVERLAID_AT_MOST = {2: 60_000, 3: 20_000}
# A gallery in 3D stops at so many points, which take 3 MB.
_POINTS_AT_MOST = 280_000


@dataclass(frozen=True)
class Slider:
    """How far a scene can be moved, and what the amount is called."""

    least: float
    most: float
    unit: str  # or none, for a percentage


@dataclass(frozen=True)
class Card:
    """A picture with its caption. It is a sheet with marks in 2D, and the number of a solid in 3D."""

    anchor: str
    name: str
    text: str
    scene: Scene
    sheet: Sheet | None = None
    marks: Sequence[Mark] = ()
    solid: int | None = None
    slider: Slider | None = None
    tags: Sequence[str] = ()

    @property
    def moves(self) -> bool:
        """Whether it shows a movement, which can be magnified."""
        return self.slider is not None or any(layer.pen.role == "group" for layer in self.scene.layers)


class Cards:
    """Makes the cards of one page."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._ids = analysis, get_ids(analysis.shapes)
        self.artist, self.solids = Artist.of(analysis.model), Solids()
        self._y_down = bool((analysis.model.mean.attrs | analysis.shapes.attrs).get("y_down"))
        self._view = best_view(self.artist.mean, self._y_down)

    def overview(self) -> list[Card]:
        """The sample that the model learnt from, and its mean."""
        aligned, artist = self._analysis.model.aligned, self.artist
        n, k, d = aligned.shape
        most = n if artist.joints.is_mesh else max(_OVERLAID_AT_MOST[d] // k, 10)
        shown = aligned[np.linspace(0, n - 1, min(n, most)).round().astype(int)]
        sample = artist.sample(shown.values, get_ids(shown), f"{len(shown)} specimens")
        whose = f"{'The' if len(shown) == n else f'{len(shown)} of the'} {n} specimens"
        whose += " of the model" * self._analysis.is_new
        if artist.joints.is_mesh:
            first = "Where the surfaces vary", f"{whose}, aligned, lie about so far in or out of their mean."
            second = f"It has {k:,} vertices, which correspond between specimens."
        else:
            first = f"{whose}, aligned", "Their mean is in black." + " Point at one for its id." * (d == 2)
            second = "With landmark numbers, to find your way by."
        points = sample.extremes()
        return [
            self._card("mean", "The mean shape", second, artist.numbering(), points),
            self._card("sample", *first, sample, points),
        ]

    def suspects(self) -> list[Card]:
        """The specimens that stand out, or else the few that come closest. Of new specimens, all."""
        screening = self._analysis.screening
        if not isinstance(screening, xr.Dataset):
            return []
        order = self._analysis.order
        count = len(order) if self._analysis.is_new else int(screening["suspect"].sum()) or _UNUSUAL_SHOWN
        cards = []
        for each in order[: min(count, self._room)]:
            found, scene = screening.isel(specimen=each), self._specimens[each]
            text = wording.describe_fit(found, self.artist.joints.is_mesh)
            card = self._card(f"check-{each}", self._ids[each], text, scene, scene.extremes())
            tags = ["to check"] * bool(found["suspect"] and self._analysis.is_new)
            cards.append(replace(card, tags=tags + ["left out"] * (card.name in self._analysis.left_out)))
        return cards

    def meshes(self) -> list[Card]:
        """The mesh that each surface was given, to look over for folds and spikes."""
        if not self.artist.joints.is_mesh or self._analysis.is_new:
            return []
        scenes = self._specimens[: self._room]
        points = np.concatenate([scene.extremes() for scene in scenes])
        return [self._card(f"mesh-{i}", self._ids[i], "", scene, points) for i, scene in enumerate(scenes)]

    def completions(self) -> list[Card]:
        """Each completed specimen, in its own frame."""
        done, cards = self._analysis.done, []
        for place, each in enumerate(progress(self._analysis.places[: self._room], "Drawing")):
            assert done is not None
            one = done.isel(specimen=place)
            scene, shape = completion_scene(one), one["position"].values
            view = best_view(shape, self._y_down, shape[~known_landmarks(one)])
            if not (self.artist.is_flat or scene.has_mesh):  # Nothing is hidden, so look as at the mean.
                view = self._view.following(self.artist.mean, shape)
            text = wording.describe_completion(one)
            card = self._card(f"completed-{each}", self._ids[each], text, scene, scene.extremes(), view)
            cards.append(replace(card, tags=[label for label in scene.key if "magnified" in label]))
        return cards

    def modes(self) -> list[Card]:
        """The leading modes. They start away from the mean, so that a printed page shows them too."""
        modes, slider = self._analysis.modes, Slider(-3, 3, "spreads")
        steps = (modes["spread"] * modes["direction"]).values
        scenes = [self.artist.mode(step) for step in steps]
        points = np.concatenate([scene.extremes(end) for scene in scenes for end in (-SPREADS, SPREADS)])
        cards = []
        for mode, (scene, doubts) in enumerate(zip(scenes, mode_doubts(modes), strict=True)):
            name = f"Mode {mode + 1}: {describe_share(modes['share'].values[mode])}"
            text = wording.describe_mode(modes.isel(mode=mode), self.artist.units)
            card = self._card(f"mode-{mode + 1}", name, text, scene, points)
            cards.append(replace(card, slider=slider, tags=doubts))
        return cards

    def effects(self) -> Iterator[tuple[str, list[Card]]]:
        """Each term of the regression, with the shapes that it predicts and the map of where it acts."""
        if (result := self._analysis.regression) is None:
            return
        artist = Artist.of(result.model)
        for number, term in enumerate(result.table.index):
            where = result.map.sel(term=term)
            clear, scenes = where["p"].values <= LEVEL, artist.effect(result.effect(term))
            points, cards = np.concatenate([scene.extremes() for scene in scenes.values()]), []
            for place, (name, scene) in enumerate(scenes.items()):
                text = "As the regression predicts them, with all else held equal."
                card = self._card(f"effect-{number}-{place}", name, text, scene, points)
                cards.append(card if artist.is_flat else replace(card, slider=Slider(0, 1, "")))
            scene = artist.effect_map(where["effect"].values, clear)
            text = wording.describe_map(clear, artist.joints.is_mesh)
            yield term, [*cards, self._card(f"map-{number}", "Where it lies", text, scene, points)]

    @property
    def _room(self) -> int:
        """How many specimens a gallery holds."""
        return len(self._ids) if self.artist.is_flat else max(_POINTS_AT_MOST // len(self.artist.mean), 1)

    @cached_property
    def _specimens(self) -> list[Scene]:
        screening, aligned = self._analysis.screening, self._analysis.aligned.values
        doubtful = np.zeros(aligned.shape[:2], dtype=bool)
        if isinstance(screening, xr.Dataset):
            doubtful = screening["misplaced"].values.copy()
            for each, (reason, scores) in enumerate(
                zip(screening["reason"].values, screening["landmark_score"].values, strict=True)
            ):
                doubtful[each, wording.worst_landmark(str(reason), scores)] = True
        return self.artist.specimens(aligned, doubtful)

    def _card(
        self, anchor: str, name: str, text: str, scene: Scene, points: Floats, own: View | None = None
    ) -> Card:
        """The card of a scene that holds `points`. Those without a view of their `own` turn together."""
        if not self.artist.is_flat:
            solid = self.solids.add(scene, own or self._view, points, linked=own is None)
            return Card(anchor, name, text, scene, solid=solid)
        sheet = Sheet.holding(self._view, points, like=self.artist.mean)
        return Card(anchor, name, text, scene, sheet, list(sheet.marks(scene)))
