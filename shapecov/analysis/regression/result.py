"""The result of `regress`: its table, its map, and the shapes that it predicts."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from shapecov._errors import ShapecovError, listing, warn
from shapecov._typing import Floats
from shapecov.analysis.regression.anova import TermTest
from shapecov.analysis.regression.design import Design
from shapecov.analysis.regression.variables import Variable, find_field
from shapecov.model.model import Model
from shapecov.shapes.layout import by_pattern, coordinate_index, coordinates_of

LEVEL = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Regression:
    """How shape depends on some terms. Print it for a table.

    Attributes
    ----------
    table : pandas.DataFrame
        For each term, adjusted for the others: ``df``, ``r_squared``, ``F`` and ``p_procrustes`` of the
        Procrustes ANOVA, and ``p``, of the test in the MAP's metric.
    map : xarray.Dataset
        With dims (term, landmark): the ``effect``, which is the RMS displacement that the term explains, in
        the aligned frame; its ``r_squared``; and ``p``, corrected for the family-wise error over all
        landmarks. They are NaN where too few specimens have the landmark. ``observed`` (landmark) counts
        those that do.
    model : Model
        Of the same shapes without their labels. It gives the aligned frame and the metric.
    notes : tuple of str
        What was done, in plain sentences.
    warnings : tuple of str
        The doubts that were issued.
    """

    table: pd.DataFrame
    map: xr.Dataset
    model: Model
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _design: Design

    def __repr__(self) -> str:
        table = self.table.assign(landmarks=(self.map["p"] <= LEVEL).sum("landmark").values)
        text = table.rename_axis(None).to_string(float_format=lambda number: f"{number:.4g}")
        legend = [
            "Each term is adjusted for the others. p_procrustes is the classical test. p measures a",
            "difference against how much shapes usually vary in that way. The last column counts the",
            f"landmarks that differ at p <= {LEVEL}, allowing for the {self.map.sizes['landmark']:,} tested.",
        ]
        return "\n".join([*self.notes, "", text, "", *legend, *(f"Warning: {d}" for d in self.warnings)])

    def predict(self, /, **values: Any) -> xr.DataArray:
        """The mean shapes of specimens with these values, in the aligned frame.

        Parameters
        ----------
        **values : a number or a group's name, or a sequence of them
            As in ``age=[7, 30], sex="f"``. What is left out is averaged over the specimens. For a term such
            as ``log_size``, give either ``size`` or ``log_size``.

        Returns
        -------
        xarray.DataArray, dims (specimen, landmark, axis)
            With the values as coordinates. A landmark is NaN if no specimen like that had it.
        """
        try:
            columns = np.broadcast_arrays(*(np.ravel(value) for value in values.values()))
        except ValueError:
            raise ShapecovError("Give each term one value, or equally many as the others.") from None
        given = dict(zip(values, columns, strict=True))
        settings: list[dict[str, float]] = [{} for _ in (columns[0] if columns else [None])]
        for name, column in given.items():
            for variable, take_log in self._variables_named(name):
                codes = [variable.encode(value, take_log=take_log) for value in column.tolist()]
                for setting, code in zip(settings, codes, strict=True):
                    setting[variable.name] = code
                if any(not variable.values.min() - 1e-9 <= x <= variable.values.max() + 1e-9 for x in codes):
                    warn(f"No specimen has so extreme a value of {name!r}, so the shape is extrapolated.")
        return self._shapes(settings, given)

    def effect(self, term: str) -> xr.DataArray:
        """The shapes that show a term's effect, with all else averaged over the specimens.

        Parameters
        ----------
        term : str

        Returns
        -------
        xarray.DataArray, dims (specimen, landmark, axis)
            One for each group, or for the least and the greatest value of a number. An interaction has one
            for each combination of those.
        """
        if term not in self._design.terms:
            raise ShapecovError(f"There is no term {term!r}. Choose among {listing(self._design.terms)}.")
        variables = [self._design.variables[name] for name in self._design.terms[term]]
        grid = product(*(each.levels or (each.values.min(), each.values.max()) for each in variables))
        return self.predict(**dict(zip(self._design.terms[term], zip(*grid, strict=True), strict=True)))

    def _variables_named(self, name: str) -> list[tuple[Variable, bool]]:
        """The variables that a value sets, and whether each takes its logarithm."""
        variables = self._design.variables
        found = [
            (each, each.logged and each.name != name)
            for each in variables.values()
            if each.name == name or find_field([each.field], name)
        ]
        if not found:
            raise ShapecovError(f"{name!r} is not in the regression. Choose among {listing(variables)}.")
        return found

    def _shapes(self, settings: list[dict[str, float]], given: Mapping[str, Any]) -> xr.DataArray:
        design, sample = self._design, self.model._sample
        if not settings:
            raise ShapecovError("There are no values to predict a shape for. Give at least one.")
        matrix = design.matrix(design.terms)
        wanted = np.array([design.matrix(design.terms, each).mean(axis=0) for each in settings])
        rows = np.empty((len(wanted), sample.mean.size))
        for seen, landmarks in by_pattern(~sample.missing.T):
            index = coordinate_index(landmarks, sample.mean.shape[1])
            rows[:, index] = _least_squares(matrix[seen], sample.residuals[np.ix_(seen, index)], wanted)
        names = [
            ", ".join(f"{name}={_spell(column[place])}" for name, column in given.items()) or "mean"
            for place in range(len(wanted))
        ]
        coordinates = {name: ("specimen", np.array(column)) for name, column in given.items()}
        return self.model._displaced(rows).assign_coords({**coordinates, "specimen": names})


def label_table(tests: Mapping[str, TermTest]) -> pd.DataFrame:
    """The table of a `Regression`."""
    rows = [(each.df, each.r_squared, each.f_ratio, each.p_procrustes, each.p) for each in tests.values()]
    return pd.DataFrame(
        rows, pd.Index(list(tests), name="term"), ["df", "r_squared", "F", "p_procrustes", "p"]
    )


def label_map(tests: Mapping[str, TermTest], model: Model) -> xr.Dataset:
    """The map of a `Regression`."""
    dims = ("term", "landmark")
    variables = {
        "effect": (dims, [each.landmark_effect for each in tests.values()]),
        "r_squared": (dims, [each.landmark_r_squared for each in tests.values()]),
        "p": (dims, [each.landmark_p for each in tests.values()]),
        "observed": ("landmark", (~model._sample.missing).sum(axis=0)),
    }
    return xr.Dataset(variables, coordinates_of(model.mean, "landmark") | {"term": list(tests)})


def _least_squares(matrix: Floats, rows: Floats, wanted: Floats) -> Floats:
    """The fit of rows (m, p) on a design matrix (m, c) at `wanted` (w, c), or NaN where that is not fixed."""
    weights = wanted @ np.linalg.pinv(matrix, 1e-9)
    fixed = np.isclose(weights @ matrix, wanted, atol=1e-6).all(axis=1, keepdims=True)
    return np.where(fixed, weights @ rows, np.nan)


def _spell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
