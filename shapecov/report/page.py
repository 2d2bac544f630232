"""From shapes to the page."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

import shapecov
from shapecov._errors import listing
from shapecov._files import PathLike, atomic_write, check_target
from shapecov._words import plural
from shapecov.analysis.evaluation import Evaluation
from shapecov.io.writing import source_files
from shapecov.plot import style
from shapecov.plot.facts import PATTERN_TITLES, count_synthetic, describe_share, known_landmarks
from shapecov.report import charts, wording
from shapecov.report.pictures import REACH, START, Artist, Sketch
from shapecov.report.results import Analysis, analyse
from shapecov.report.sketch import WIDTH
from shapecov.shapes.layout import as_shapes, get_ids

_UNUSUAL_SHOWN = 3


@dataclass(frozen=True)
class Card:
    """A picture with its caption."""

    number: int  # of the specimen or mode, from 0
    name: str
    text: str
    picture: list[Sketch]


def write_report(
    shapes: xr.DataArray,
    path: PathLike,
    *,
    overwrite: bool = False,
    inputs: Iterable[PathLike] = (),
    title: str | None = None,
    **fit_options: Any,
) -> None:
    """Fit, screen, complete and evaluate shapes, and write it all as one HTML page that needs no network.

    Parameters
    ----------
    shapes : xarray.DataArray, dims (specimen, landmark, axis)
        At least 3. With too few to screen or evaluate, the page says so and shows the rest.
    path : path
    overwrite : bool
        Whether to replace an existing file. A file that the shapes were read from is never replaced.
    inputs : iterable of path
        Further files that must not be replaced.
    title : str, optional
        The default names the files that the shapes were read from.
    **fit_options
        For `fit`, such as ``prior="ar1"``.
    """
    shapes = as_shapes(shapes).compute()
    sources = source_files(shapes)
    protected = [*sources, *inputs]
    check_target(path, overwrite=overwrite, inputs=protected)
    analysis = analyse(shapes, fit_options)
    files = [Path(source).name for source in sources if source]
    notes = [line for line in str(shapes.attrs.get("notes", "")).splitlines() if line]
    default_title = files[0] if len(files) == 1 else f"Shapes from {len(files)} files" if files else "Shapes"
    page = _template().render(
        title=title or default_title,
        files=listing(files),
        notes=wording.without_folders(notes, protected),
        **_contents(analysis),
    )
    with atomic_write(path, overwrite=overwrite, inputs=protected) as scratch:
        # A file name need not be valid Unicode.
        scratch.write_text(page, encoding="utf-8", errors="replace", newline="\n")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"plural": plural, "fixed": "{:.{}f}".format, "percent": "{:.0%}".format}
    environment.globals |= {"style": style, "charts": charts, "WIDTH": WIDTH, "REACH": REACH, "START": START}
    return environment.get_template("report.html")


def _contents(analysis: Analysis) -> dict[str, Any]:
    model, artist, modes = analysis.model, Artist(analysis.model), analysis.modes
    steps = (modes["spread"] * modes["direction"]).values
    screening = analysis.screening
    return {
        "version": shapecov.__version__,
        "size": analysis.shapes.sizes,
        "ids": get_ids(analysis.shapes),
        "lacking": analysis.shapes.isnull().any("axis").sum("landmark").values.tolist(),
        "synthetic": count_synthetic(analysis.shapes),
        "doubts": analysis.doubts,
        "artist": artist,
        "screening": screening if isinstance(screening, str) else _screening(screening, artist),
        "completed": _completed(analysis, artist),
        "modes": [
            Card(mode, f"Mode {mode + 1}", describe_share(share), artist.mode(step))
            for mode, (share, step) in enumerate(zip(modes["share"].values, steps, strict=True))
        ],
        "scores": charts.score_chart(modes),
        "accuracy": analysis.evaluation
        if isinstance(analysis.evaluation, str)
        else _accuracy(analysis.evaluation),
        "selection": model.selection,
        "selection_notes": wording.selection_notes(analysis),
        "prior": wording.describe_prior(model),
        "methods": wording.methods(analysis),
    }


def _screening(screening: xr.Dataset, artist: Artist) -> dict[str, Any]:
    """Cards for the suspects or, if there are none, for the few that come closest."""
    order, count = np.argsort(screening["rank"].values).tolist(), int(screening["suspect"].sum())
    cards = [
        _suspect(each, screening.isel(specimen=each), artist) for each in order[: count or _UNUSUAL_SHOWN]
    ]
    return {"count": count, "cards": cards, "scores": screening["score"].values, "order": order}


def _suspect(number: int, found: xr.Dataset, artist: Artist) -> Card:
    text = str(found["reason"].item()).replace(" (counted from 1)", "") or f"It scores {found['score']:.1f}."
    doubtful = np.flatnonzero(found["misplaced"].values)
    if not doubtful.size and not found["mirrored"]:
        doubtful = np.argsort(-found["landmark_score"].values)[:1]
        text += "" if "landmark" in text else f" Landmark {doubtful[0] + 1} fits least well."
    return Card(number, str(found["specimen"].item()), text, artist.suspect(number, doubtful))


def _completed(analysis: Analysis, artist: Artist) -> list[Card]:
    if analysis.done is None:
        return []
    ids, places = get_ids(analysis.shapes), np.flatnonzero(analysis.shapes.isnull().any(["landmark", "axis"]))
    return [
        Card(each, ids[each], f"Estimated {wording.landmark_list(~known)}.", picture)
        for each, known, picture in zip(
            places.tolist(), known_landmarks(analysis.done), artist.completions(analysis.done), strict=True
        )
    ]


def _accuracy(evaluation: Evaluation) -> dict[str, Any]:
    patterns = []
    for pattern, heading in PATTERN_TITLES.items():
        table = evaluation.completion.sel(pattern=pattern)
        rows = table[["error", "relative_error", "relative_error_se"]].to_dataframe().to_dict("index")
        patterns.append({"heading": heading, "rows": rows, "coverage": float(table["coverage"])})
    return {
        "patterns": patterns,
        "longest": float(evaluation.completion["relative_error"].max()),
        "notes": evaluation.notes,
        "chart": charts.generalisation_chart(evaluation.modes["generalisation"]),
    }
