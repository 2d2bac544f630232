"""What `evaluate` gives, and how it prints."""

from dataclasses import dataclass

import xarray as xr

from shapecov.analysis.evaluation.learning_curve import learning_table
from shapecov.analysis.evaluation.measures import MODE_MEASURES, MODE_METHODS

_MODES_PRINTED = (1, 2, 3, 5, 10, 20, 50, 100)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """How a model does on shapes that it never saw, beside the customary methods. Print it for tables.

    Attributes
    ----------
    completion : xarray.Dataset
        ``error`` (approach, pattern) is the RMS miss of the hidden landmarks in the data's units, averaged
        over specimens, and ``relative_error`` is the same in percent of each specimen's RMS radius.
        ``coverage`` (pattern) is the share of hidden landmarks inside shapecov's 95% regions. Each has
        a standard error, as in ``error_se``, and a value for each specimen, as in ``specimen_error``.
    modes : xarray.Dataset
        ``compactness``, ``generalisation`` and ``specificity`` (approach, modes), in percent, for a model
        of 1, 2, ... modes.
    notes : tuple of str
        What was done, in plain sentences.
    warnings : tuple of str
        The doubts that were issued.
    learning_curve : xarray.Dataset or None
        If asked for: ``relative_error`` (shapes, approach, pattern) and the ``generalisation`` (shapes) of
        five modes, with standard errors, by the number of training ``shapes``. ``gain`` (pattern) forecasts
        the share by which ten more specimens would lower the error.
    """

    completion: xr.Dataset
    modes: xr.Dataset
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    learning_curve: xr.Dataset | None = None

    def __repr__(self) -> str:
        doubts = [f"Warning: {doubt}" for doubt in self.warnings]
        curve = [] if self.learning_curve is None else ["", *learning_table(self.learning_curve)]
        tables = [*self._completion_table(), "", *self._modes_table(), *curve]
        return "\n".join([*self.notes, "", *tables, *doubts])

    def _completion_table(self) -> list[str]:
        def row(title: str, cells: list[str]) -> str:
            return f"{title:22}" + "".join(f"{cell:>22}" for cell in cells)

        def cells(name: str, table: xr.Dataset, form: str) -> list[str]:
            pairs = zip(table[name].values, table[f"{name}_se"].values, strict=True)
            return [f"{value:{form}} ({error:{form}})" for value, error in pairs]

        lines = [row("Completion (standard error)", []), row("", self.completion["pattern"].values.tolist())]
        methods = self.completion["approach"].values.tolist()
        for name, title, form in [
            ("error", "Error in the data's units", "#.3g"),
            (
                "relative_error",
                "Error in percent of the RMS radius, the typical distance from the centre",
                ".2f",
            ),
        ]:
            lines += [title]
            lines += [row(f"  {by}", cells(name, self.completion.sel(approach=by), form)) for by in methods]
        return [*lines, row("Inside 95% regions", cells("coverage", self.completion, ".1%"))]

    def _modes_table(self) -> list[str]:
        lines = [
            "Modes. Compactness is the percentage of the training variance that they capture.",
            "Generalisation is how far they miss a held-out shape, and specificity how far a shape made from",
            "them lies from a real one. Both are in percent of the RMS radius, and lower is better.",
            " " * 5 + "".join(f"{name:>22}" for name in MODE_MEASURES),
            "modes" + "".join(f"{method:>11}" for method in MODE_METHODS) * len(MODE_MEASURES),
        ]
        most = self.modes.sizes["modes"]
        for count in [*(count for count in _MODES_PRINTED if count < most), most]:
            values = self.modes.sel(modes=count).to_dataarray().values.ravel()
            lines += [f"{count:5}" + "".join(f"{value:11.2f}" for value in values)]
        return lines
