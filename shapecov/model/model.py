"""The fitted shape model, where arrays get their labels."""

from copy import deepcopy
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import NoReturn

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from shapecov._errors import ShapecovError, warn
from shapecov._files import PathLike
from shapecov._memory import require_memory
from shapecov._threads import threads_for
from shapecov._typing import Floats, Seed
from shapecov.completion.calibration import Calibration
from shapecov.completion.contour.complete import complete_contours
from shapecov.completion.surface.complete import complete_surfaces
from shapecov.completion.surface.surface_model import SurfaceModel
from shapecov.covariance.estimate import Estimate, Estimator
from shapecov.model import storage
from shapecov.model.fitted import Fitted
from shapecov.model.inputs import Predictor, as_noise, match, over_specimens
from shapecov.model.learning import describe_rare_landmarks
from shapecov.model.modes import ModeFinder, Modes, check_rule, mode_variables
from shapecov.priors.template import Template
from shapecov.shapes.curves import Curve
from shapecov.shapes.layout import DIMS, coordinates_of, flatten, get_ids, make_room
from shapecov.shapes.meshes.faces import get_faces
from shapecov.shapes.meshes.surface import Surfaces
from shapecov.shapes.traces import Traces
from shapecov.stats.checks import finite_array, generator, whole_number
from shapecov.training.sample import Sample
from shapecov.tuning.selection import Selection

_MODES_SAMPLED = 50
_TABLES = ("predictive", "surface", "candidates", "powers")


class Model:
    """A statistical shape model. It comes from `fit` or `load`, and never changes."""

    _labels: xr.Dataset
    _fitted: Fitted

    def __init__(self, labels: xr.DataArray | xr.Dataset, fitted: Fitted) -> None:
        coordinates = xr.Dataset(coords=coordinates_of(labels, *DIMS), attrs=deepcopy(labels.attrs))
        vars(self).update(_labels=coordinates, _fitted=fitted)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A model never changes. Fit another.")

    def __repr__(self) -> str:
        (n, k, d), frame = self._fitted.specimens.aligned.shape, self._sample.frame
        alignment = (
            "by their end points" if frame.ends else "by Procrustes" + " without scaling" * (not frame.scale)
        )
        return (
            f"Shape model of {n} specimens with {k} landmarks in {d}D, aligned {alignment}\n{self.selection}"
        )

    @property
    def selection(self) -> Selection:
        """The prior, and how it was chosen. Print it."""
        chosen = self._fitted.selection
        # Tables and arrays can be changed in place, so each caller gets its own.
        return replace(chosen, **deepcopy({name: getattr(chosen, name) for name in _TABLES}))

    @property
    def mean(self) -> xr.DataArray:
        """The mean shape, with dims (landmark, axis), in the aligned frame."""
        mean, frame = self._label(self._sample.mean.copy(), "landmark", "axis"), self._sample.frame
        # This tells `align` how the model sizes shapes.
        return mean.assign_attrs(size="tangent") if frame.scale and not frame.ends else mean

    @property
    def aligned(self) -> xr.DataArray:
        """The training shapes in the aligned frame. What they lacked is NaN."""
        return self._label(self._fitted.specimens.observed, *DIMS)

    @property
    def residuals(self) -> xr.DataArray:
        """The aligned training shapes less the mean. What they lacked is estimated."""
        return self._label(self._fitted.specimens.aligned - self._sample.mean, *DIMS)

    @property
    def outliers(self) -> list[str]:
        """The ids of the training specimens that fitted so badly that the model did not learn from them."""
        return list(compress(get_ids(self._labels), ~self._fitted.trusted))

    @property
    def radii(self) -> xr.DataArray:
        """Each training specimen's RMS radius, as if whole, in its own units. NaN in a file from 0.1."""
        known = self._fitted.radii
        radii = np.full(len(self._fitted.trusted), np.nan) if known is None else known.copy()
        return xr.DataArray(radii, coordinates_of(self._labels, "specimen"), "specimen")

    @property
    def dimension(self) -> int:
        """In how many ways an aligned shape can vary, which is the number of modes."""
        return self._sample.frame.dimension

    @property
    def alignment(self) -> dict[str, str | bool]:
        """The arguments ``align``, ``scale`` and ``reflect`` that it was fitted with."""
        frame = self._sample.frame
        return {
            "align": "endpoint" if frame.ends else "procrustes",
            "scale": frame.scale,
            "reflect": self._fitted.reflect,
        }

    @property
    def curves(self) -> tuple[Curve, ...]:
        """The curves of the training shapes."""
        return self._template.curves

    @property
    def pairs(self) -> list[tuple[int, int]] | None:
        """The left-right pairs in use, counted from 0."""
        return self._template.mirror.pairs if self._template.mirror else None

    def covariance(self) -> Floats:
        """The MAP covariance of aligned shapes.

        Returns
        -------
        numpy.ndarray, shape (k * d, k * d)
            Ordered x0, y0, x1, y1 and so on, and singular along the pose. It understates how much shapes
            vary: take that from the ``spread`` of `modes`, or from the regions of `complete`.
        """
        p = self._sample.mean.size
        require_memory(40.0 * p**2, f"A covariance of {p:,} x {p:,}", "Use modes(), which does without it.")
        matrix = self._estimate.apply(np.eye(p))
        return (matrix + matrix.T) / 2

    def modes(self, count: int | None = None) -> xr.Dataset:
        """The leading modes of variation.

        Parameters
        ----------
        count : int, optional
            How many. The default is 10, or all if there are fewer. It may exceed the number of specimens.

        Returns
        -------
        xarray.Dataset
            ``direction`` (mode, landmark, axis), of unit length, and the ``score`` (specimen, mode) and
            ``misfit`` (specimen) of each training shape. Modes count from 0. For each:

            - ``spread``, the standard deviation of left-out shapes along it, and its ``share`` of their
              variance, with 95% intervals such as ``spread_low`` to ``spread_high``;
            - ``eigenvalue``, the MAP's variance along it;
            - ``stability``, from 0 to 1: how much of it another sample would find again;
            - ``mixes_with_next``, whether another sample might exchange or blend it with later modes;
            - ``from_prior``, from 0 to 1: how much of it no combination of the training shapes shows.
        """
        modes = self._find_modes(count)
        variables = mode_variables(self._mode_finder, modes, flatten(self.residuals.values))
        variables["misfit"] = "specimen", self._fitted.misfits[:, 0] / self._calibration.limits.usual[0]
        coordinates = make_room(coordinates_of(self._labels, *DIMS), "mode", *variables)
        coordinates["mode"] = xr.Variable("mode", np.arange(len(modes.spreads)))
        return xr.Dataset(variables, coordinates, self._labels.attrs)

    @property
    def mode_rule(self) -> str:
        """How the modes are chosen: "rebuilding" or "map". See `with_modes`."""
        return self._fitted.mode_rule

    def with_modes(self, rule: str) -> "Model":
        """The same model with other modes, which its scores, samples, plots and saved file then follow.

        Parameters
        ----------
        rule : {"rebuilding", "map"}
            "rebuilding" chooses them to rebuild new shapes, as the automatic prior does. "map" takes the
            eigenvectors of `covariance`, as the paper and ``prior="ar1"`` do.

        Returns
        -------
        Model
        """
        return Model(self._labels, self._fitted.amended(mode_rule=check_rule(rule)))

    def project(self, shapes: xr.DataArray, modes: int | None = None) -> xr.DataArray:
        """The scores of shapes on the first `modes` modes.

        Parameters
        ----------
        shapes : xarray.DataArray, dims (specimen, landmark, axis)
            In any pose. Incomplete shapes are completed first, and dask-backed ones stay lazy.
        modes : int, optional
            As `count` in `modes`.

        Returns
        -------
        xarray.DataArray, dims (specimen, mode)
            A specimen that does not belong to the model is named in a warning. `screen` says how far.
        """
        (shapes, predictor), directions = self._match(shapes), self._find_modes(modes).directions
        project, layouts = partial(predictor.project, directions=directions), [{"mode": len(directions)}]
        (scores,) = over_specimens(project, shapes, [], layouts, self._fitted.dense_order)
        coordinates = make_room(coordinates_of(shapes, "specimen"), "mode", "score")
        return xr.DataArray(scores, coordinates | {"mode": np.arange(len(directions))}, name="score")

    def back_project(self, scores: ArrayLike) -> xr.DataArray:
        """The aligned shapes that have these scores.

        Parameters
        ----------
        scores : array_like, shape (n, modes) or (modes,)
            On the leading modes. A DataArray from `project` keeps its ids, and may hold any of the modes.

        Returns
        -------
        xarray.DataArray, dims (specimen, landmark, axis)
        """
        numbers, specimens = None, {}
        if isinstance(scores, xr.DataArray) and "mode" in (*scores.dims, *scores.coords):
            # Selecting one mode or one specimen leaves its label behind, without a dim.
            scores = scores if "mode" in scores.dims else scores.expand_dims("mode")
            scores = (scores if scores.ndim > 1 else scores.expand_dims("specimen")).transpose(..., "mode")
            numbers, specimens = scores["mode"].values, coordinates_of(scores, "specimen")
        table = np.atleast_2d(finite_array(scores, "scores"))
        if table.ndim != 2 or not table.size:
            raise ShapecovError(f"Scores need the layout (specimens, modes), but got {table.shape}.")
        numbers = np.arange(table.shape[1]) if numbers is None else numbers
        directions = self._find_modes(numbers.max() + 1).directions[numbers]
        return self._displaced(table @ directions).assign_coords(specimens)

    def along_mode(self, mode: int, spreads: ArrayLike = (-2, 0, 2)) -> xr.DataArray:
        """Aligned shapes along one mode.

        Parameters
        ----------
        mode : int
            Counted from 0.
        spreads : array_like, shape (n,)
            How far from the mean, in multiples of the mode's spread.

        Returns
        -------
        xarray.DataArray, dims (specimen, landmark, axis)
            With `spreads` as a coordinate.
        """
        mode, steps = whole_number(mode, "mode", 0), finite_array(spreads, "spreads").ravel()
        modes = self._find_modes(mode + 1)
        shapes = self._displaced(np.outer(steps * modes.spreads[mode], modes.directions[mode]))
        return shapes.assign_coords(spreads=("specimen", steps))

    def sample(self, count: int = 1, *, modes: int | None = None, seed: Seed = 0) -> xr.DataArray:
        """Draw synthetic shapes, in the aligned frame.

        Parameters
        ----------
        count : int
            How many.
        modes : int, optional
            How many modes vary, each by its spread. The default is 50, or all if there are fewer.
        seed : int or numpy.random.Generator

        Returns
        -------
        xarray.DataArray, dims (specimen, landmark, axis)
        """
        count = whole_number(count, "count")
        found = self._find_modes(
            min(_MODES_SAMPLED, self._sample.frame.dimension) if modes is None else modes
        )
        scores = generator(seed).standard_normal((count, len(found.spreads))) * found.spreads
        names = [f"synthetic_{number}" for number in range(1, count + 1)]
        return self._displaced(scores @ found.directions).assign_coords(specimen=names)

    def complete(
        self, shapes: xr.DataArray, *, noise: ArrayLike | None = None, draws: int = 0, seed: Seed = 0
    ) -> xr.Dataset:
        """Predict missing coordinates, with calibrated uncertainty, in each specimen's own frame and units.

        Parameters
        ----------
        shapes : xarray.DataArray, dims (specimen, landmark, axis)
            NaN is missing, and so is a landmark that is left out by name. Landmarks are matched to the
            model's by name, or else by number. Dask-backed shapes stay lazy.
        noise : float or array_like of shape (k,) or (n, k), optional
            The standard deviation of each observed coordinate, in the data's units. With it, observed
            landmarks are smoothed. Without it they come back bit for bit. Labelled noise is matched
            by its labels.
        draws : int
            How many plausible completions to draw for each specimen.
        seed : int or numpy.random.Generator
            For the draws.

        Returns
        -------
        xarray.Dataset
            ``position`` and ``observed`` (specimen, landmark, axis); ``covariance`` (specimen, landmark,
            axis, axis2); ``misfit`` (specimen), which is about 1 when the observed part is as ordinary as
            a training shape; and, if asked for, ``draws`` (draw, specimen, landmark, axis).
        """
        (shapes, predictor), draws = self._match(shapes), whole_number(draws, "draws", 0)
        n, k, d = shapes.shape
        if shapes.chunks is None:
            require_memory(
                16.0 * draws * n * k * d, f"Making {draws:,} draws of each shape", "Ask for fewer."
            )
        seeds = xr.Variable("specimen", generator(seed).integers(2**63, size=n))
        layouts = [{"landmark": k, "axis": d}, {"landmark": k, "axis": d, "axis2": d}, {}]
        layouts += [{"draw": draws, "landmark": k, "axis": d}] * bool(draws)
        position, covariance, misfit, *drawn = over_specimens(
            partial(predictor.complete, draws=draws),
            shapes,
            [as_noise(noise, shapes), seeds],
            layouts,
            self._fitted.dense_order,
        )
        variables = {
            "position": position,
            "covariance": covariance,
            "observed": shapes.variable.notnull(),
            "misfit": misfit,
        }
        if draws:
            variables["draws"] = drawn[0].transpose("draw", ...)
        position.attrs = shapes.attrs
        taken = [*variables, "draw", "axis2"]
        clash = any(name in shapes.coords for name in taken)
        coordinates = make_room(shapes.coords.variables, *taken) if clash else shapes.coords
        done = xr.Dataset(variables, coordinates, shapes.attrs)
        done.coords["axis2"] = shapes["axis"].values
        return done

    def complete_contour(
        self,
        points: Traces,
        *,
        curve: str | None = None,
        start: int | None = None,
        end: int | None = None,
        noise: float | None = None,
        draws: int = 0,
        seed: Seed = 0,
        skip_invalid: bool = False,
    ) -> xr.Dataset:
        """Complete a traced fragment that has no landmark numbers, in its own frame and units.

        Parameters
        ----------
        points : array_like of shape (m, d), a list of such pieces, or a mapping from id to either
            Any number of points, in any pose and either direction. A row of NaN also ends a piece, and
            so does a long jump, with a warning. For several curves of a specimen, give a mapping from
            their names to these. The result of `read_traces` or `read_outlines` will do.
        curve : str, optional
            The name of the traced curve. By default, the names in `points` or else the shape decide.
        start, end : int, optional
            The landmarks, counted from 0, at the very first and the very last point. With either,
            the pieces must follow one another in one direction.
        noise : float, optional
            The standard deviation of a traced point, in the trace's units. The default is estimated
            from how much the trace wavers.
        draws, seed
            As in `complete`.
        skip_invalid : bool
            Leave out traces that cannot be placed with a warning, instead of refusing them.

        Returns
        -------
        xarray.Dataset
            What `complete` returns, with regions that include the doubt about the placement. Also
            ``covered`` (specimen, landmark), the landmarks in the traced stretch, which count as
            ``observed``; the ``start`` and ``end`` (specimen, piece) of each piece, where 12.4 is 40% of
            the way from landmark 12 to the next; its ``traced_curve``; and ``confidence`` (specimen), the
            probability of this placement against those that lie elsewhere.
        """
        return complete_contours(
            points,
            self._labels,
            self._estimate,
            self._calibration,
            curve=curve,
            pins=(start, end),
            noise=noise,
            reflect=self._fitted.reflect,
            draws=draws,
            seed=seed,
            skip_invalid=skip_invalid,
        )

    def complete_surface(
        self,
        fragments: Surfaces,
        *,
        posed: bool | Surfaces = False,
        draws: int = 0,
        seed: Seed = 0,
        skip_invalid: bool = False,
    ) -> xr.Dataset:
        """Complete fragments of a surface that have no corresponding vertices, each in its own frame.

        Parameters
        ----------
        fragments : Surface, a list of them, or a mapping from id to Surface
            In any pose, and in the units of the training surfaces. A break may be open, or closed by a cap.
        posed : bool, Surface, or a mapping from id to Surface
            True if they are already turned about as `mean` is. Or a whole surface that lies about where the
            fragment's whole would, such as an earlier scan. Its shape is not used.
        draws : int
            How many plausible completions to draw for each.
        seed : int or numpy.random.Generator
            For the draws.
        skip_invalid : bool
            Leave out fragments that cannot be completed with a warning, instead of refusing them.

        Returns
        -------
        xarray.Dataset
            What `complete` returns, with faces. The vertices that lie on the fragment count as ``observed``.
            Also ``confidence`` (specimen), the probability of this pose against those that lie elsewhere;
            ``cap`` (specimen), the share of the area that was taken for a cap or the face of a break; and
            the coordinate ``mirrored`` (specimen), which is 1 for a bone from the model's other side.
        """
        return complete_surfaces(
            fragments,
            self._labels,
            self._surface_model,
            posed=posed,
            reflect=self._fitted.reflect,
            draws=whole_number(draws, "draws", 0),
            rng=generator(seed),
            skip_invalid=skip_invalid,
        )

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the model as netCDF, for `load`. The file holds the aligned training shapes and their ids.

        Parameters
        ----------
        path : path
        overwrite : bool
            Whether to replace an existing file. A file that the shapes were read from is never replaced.
        """
        storage.save(self._labels, self._fitted, path, overwrite)

    @property
    def _sample(self) -> Sample:
        return self._fitted.sample

    @property
    def _template(self) -> Template:
        return self._fitted.template

    @property
    def _estimator(self) -> Estimator:
        return self._fitted.estimator

    @property
    def _estimate(self) -> Estimate:
        return self._fitted.estimate

    @property
    def _calibration(self) -> Calibration:
        return self._fitted.calibration

    def _match(self, shapes: xr.DataArray) -> tuple[xr.DataArray, Predictor]:
        shapes, order = match(shapes, self._labels)
        with threads_for(self._fitted.dense_order):  # Once, and not in every chunk of a lazy cohort.
            _ = self._fitted.completer, self._calibration.limits
        return shapes, Predictor(self._fitted, order)

    @cached_property
    def _mode_finder(self) -> ModeFinder:
        psi, mirror, folds = self._estimator.psi, self._template.mirror, self._calibration.folds
        return ModeFinder(self._sample, self._estimate, psi, mirror, folds, self.mode_rule)

    def _find_modes(self, count: int | None) -> Modes:
        with threads_for(self._fitted.dense_order):
            return self._mode_finder.first(count)

    @cached_property
    def _surface_model(self) -> SurfaceModel:
        return SurfaceModel(self._sample, get_faces(self._labels), self.radii.values[self._fitted.trusted])

    def _label(self, values: Floats, *dims: str) -> xr.DataArray:
        return xr.DataArray(values, coordinates_of(self._labels, *dims), dims, "position", self._labels.attrs)

    def _displaced(self, rows: Floats) -> xr.DataArray:
        """New aligned shapes, from residuals (n, p)."""
        values = self._sample.mean + self._sample.frame.unflatten(rows)
        coordinates = coordinates_of(self._labels, "landmark", "axis") | {
            "specimen": np.arange(len(rows)).astype(str)
        }
        orientation = {name: value for name, value in self._labels.attrs.items() if name == "y_down"}
        return xr.DataArray(values, coordinates, DIMS, "position", orientation)


def load(path: PathLike) -> Model:
    """Open a model that `Model.save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : path

    Returns
    -------
    Model
    """
    with storage.refusing_damage(path):
        labels, fitted = storage.load(path)
    if (
        fitted.sample.missing.any()
        and not fitted.sample.filler
        and any(describe_rare_landmarks(fitted.sample))
    ):
        warn(
            f"{path} was fitted by shapecov 0.1 to specimens that mostly lack the same part, and its regions "
            "there are too narrow. Fit it again."
        )
    return Model(labels, fitted)
