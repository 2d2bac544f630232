"""From shapes to the page."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr

import shapecov
from shapecov._errors import listing
from shapecov._files import PathLike, atomic_write, check_target
from shapecov._words import plural
from shapecov.analysis.evaluation import Evaluation
from shapecov.analysis.regression.result import LEVEL
from shapecov.io.writing import source_files
from shapecov.model.model import Model
from shapecov.plot import style
from shapecov.plot.facts import PATTERN_TITLES, count_synthetic, known_landmarks, spell_p
from shapecov.plot.scenes.parts import MAGNIFICATIONS
from shapecov.plot.scenes.units import Units, number
from shapecov.report import charts, methods, sketch, wording
from shapecov.report.cards import Cards
from shapecov.report.results import Analysis, analyse
from shapecov.shapes.layout import as_shapes, get_ids
from shapecov.shapes.meshes import Surface


def write_report(
    shapes: xr.DataArray | xr.Dataset,
    path: PathLike,
    *,
    model: Model | None = None,
    by: str | Sequence[str] | None = None,
    learning_curve: bool | Sequence[int] = False,
    surfaces: Mapping[str, Surface] | None = None,
    cautions: Iterable[str] = (),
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
    model : Model, optional
        Judge and complete `shapes` by this model, and fit none. One specimen is then enough, and `shapes`
        may also be what `Model.complete_surface` or `Model.complete_contour` returned.
    by : str or sequence of str, optional
        Groups and numbers whose effect on shape to test and show: the terms of `regress`.
    learning_curve, surfaces : optional
        For `evaluate`.
    cautions : iterable of str
        Further warnings for the top of the page, such as those from reading the shapes.
    overwrite : bool
        Whether to replace an existing file. A file that the shapes were read from is never replaced.
    inputs : iterable of path
        Further files that must not be replaced.
    title : str, optional
        The default names the files that the shapes were read from.
    **fit_options
        For `fit`, such as ``prior="ar1"``.
    """
    sources = source_files(as_shapes(shapes))
    protected = [*sources, *inputs]
    check_target(path, overwrite=overwrite, inputs=protected)
    evaluating = {"learning_curve": learning_curve} | ({"surfaces": surfaces} if surfaces else {})
    analysis = analyse(shapes, model, [by] if isinstance(by, str) else by or [], fit_options, evaluating)
    doubts = list(dict.fromkeys([*cautions, *analysis.doubts, *wording.further_doubts(analysis)]))
    notes = [line for line in str(shapes.attrs.get("notes", "")).splitlines() if line and line not in doubts]
    files = [Path(source).name for source in source_files(as_shapes(shapes).drop_attrs()) if source]
    default_title = files[0] if len(files) == 1 else f"Shapes from {len(files)} files" if files else "Shapes"
    page = _template().render(
        title=title or default_title,
        files=listing(files, 3),
        notes=wording.for_the_page(notes, protected),
        doubts=wording.for_the_page(doubts, protected),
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
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"plural": plural, "fixed": "{:.{}f}".format, "percent": "{:.0%}".format}
    environment.filters |= {
        "figure": number,
        "p": spell_p,
        "bare": lambda text: text.removeprefix("p ").removeprefix("= "),
    }
    environment.globals |= {"style": style, "charts": charts, "sketch": sketch}
    environment.globals |= {"MAGNIFICATIONS": MAGNIFICATIONS, "LEVEL": LEVEL}
    return environment.get_template("report.html")


def _contents(analysis: Analysis) -> dict[str, Any]:
    model, cards, evaluation = analysis.model, Cards(analysis), analysis.evaluation
    rows = _rows(analysis)
    pictures = {
        name: getattr(cards, name)() for name in ("overview", "suspects", "completions", "modes", "meshes")
    }
    pictures["effects"] = list(cards.effects())
    return pictures | {
        "version": shapecov.__version__,
        "analysis": analysis,
        "size": analysis.shapes.sizes,
        "is_mesh": cards.artist.joints.is_mesh,
        "unit": Units.of(analysis.shapes).name,
        "synthetic": count_synthetic(analysis.shapes),
        "rows": rows,
        "left_out": analysis.left_out,
        "suspect_count": sum(row.get("suspect", False) for row in rows),
        "anchors": {card.anchor for name in ("suspects", "completions") for card in pictures[name]},
        "solids": cards.solids,
        "scores": charts.score_chart(analysis),
        "accuracy": _accuracy(evaluation) if isinstance(evaluation, Evaluation) else None,
        "selection": model.selection,
        "grid": charts.grid_table(model.selection),
        "selection_notes": wording.selection_notes(analysis),
        "prior": methods.describe_prior(model),
        "methods": methods.paragraph(analysis),
    }


def _rows(analysis: Analysis) -> list[dict[str, Any]]:
    """What the table says of each specimen, with those to check first."""
    rows = [{"place": place, "id": name, "lacking": 0} for place, name in enumerate(get_ids(analysis.shapes))]
    if (done := analysis.done) is not None:
        for place, each in enumerate(analysis.places):
            one = done.isel(specimen=place)
            rows[each] |= {"lacking": int((~known_landmarks(one)).sum()), "misfit": one["misfit"].item()}
            rows[each] |= {"error": wording.expected_error(one)}
    if not isinstance(screening := analysis.screening, xr.Dataset):
        return rows
    for name in ("misfit", "p", "suspect"):
        for row, value in zip(rows, screening[name].values.tolist(), strict=True):
            row[name] = value
    return [rows[each] for each in analysis.order]


def _accuracy(evaluation: Evaluation) -> dict[str, Any]:
    patterns, curve = [], evaluation.learning_curve
    for pattern in evaluation.completion["pattern"].values.tolist():
        table = evaluation.completion.sel(pattern=pattern)
        rows = table[["error", "relative_error", "relative_error_se"]].to_dataframe().to_dict("index")
        patterns.append(
            {"heading": PATTERN_TITLES[pattern], "rows": rows, "coverage": float(table["coverage"])}
        )
    return {
        "patterns": patterns,
        "longest": float(evaluation.completion["relative_error"].max()),
        "notes": evaluation.notes,
        "chart": charts.generalisation_chart(evaluation.modes["generalisation"]),
        "learning": None if curve is None else charts.learning_chart(curve),
        "forecast": "" if curve is None else wording.forecast(curve),
    }
