"""Telling the face of a break, or a cap over it, from anatomy.

Such a face lies inside the whole bone, and leaves its surface at an angle. Fitting without the suspect points
alternates with relabelling them by a minimum cut, which is cheapest along creases.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from shapecov._typing import Bools, Floats, Ints
from shapecov.completion.surface.fitting import Fit, Stage, favour_rim, refine
from shapecov.completion.surface.search import Search
from shapecov.correspondence.surfaces.posing import Cloud
from shapecov.shapes.meshes.cleaning import groups
from shapecov.shapes.meshes.nearest import Locator, normals_at, quick_tree
from shapecov.shapes.meshes.surface import Surface, dot, keep_faces, lengths

# All found by trial on bones that were cut by planes, balls and rough surfaces. Angles are in radians.
_NEIGHBOURS = 7
# The noise and the steps of the fits that find suspects, and the fit that tries them.
_STIFF, _STEPS = 0.04, (6, 4, 4)
_CLOSE = (Stage(0.015, 300, 2), Stage(0.006, 400, 3))
# A plane holds points within this many RMS radii and this angle of it, and needs this share of them.
_FLAT_WITHIN, _FLAT_ANGLE, _FLAT_SHARE, _PLANES_TRIED = 0.004, 0.1, 0.02, 200
# The usual angle between a fragment and its fit, the log odds against a cap at a point that fits, and the
# cost of parting neighbours where the surface is smooth.
_USUAL_ANGLE, _PRIOR_ODDS, _PARTING = 0.35, 2.0, 2.0
# A patch is a cap if its angle to the expected surface, times its depth in the sample's standard deviations,
# exceeds this. A flat one needs less, and so does one over this share of the area, as anatomy seldom
# departs so widely.
_DEPARTURE, _FLAT_DEPARTURE, _WIDE = 1.2, 0.4, 0.06
_LEAST_SHARE, _MOST_SHARE = 0.003, 0.5


@dataclass(frozen=True)
class CapFinder:
    """Finds the points of a closed or open fragment that are no anatomy."""

    cloud: Cloud

    @cached_property
    def flat(self) -> Bools:
        """The points (m,) of large flat patches, as a saw or the edge of a scan leaves them."""
        points, normals = self.cloud.points, self.cloud.normals
        tried = self.cloud.first(_PLANES_TRIED)
        heights = tried.normals @ points.T - dot(tried.points, tried.normals)[:, None]
        planes = np.abs(heights) < _FLAT_WITHIN * self.cloud.radius
        planes &= tried.normals @ normals.T > np.cos(_FLAT_ANGLE)
        flat = planes[planes.mean(axis=1) > _FLAT_SHARE].any(axis=0)
        return np.asarray(flat & (flat.mean() < _MOST_SHARE))

    def find(self, search: Search, fit: Fit, suspect: Bools) -> Bools:
        """The points (m,) of caps, from a coarse fit that has not seen the `suspect` ones (m,)."""
        process = search.model.process
        fit = Fit(fit.pose, process.mean)  # That fit may have bent to the cap.
        for steps in _STEPS:
            stages = [Stage(_STIFF, 200, steps, wary=True)]
            fit = refine(process, self.cloud.take(~suspect), fit, stages, search.size)
            suspect = self._relabel(fit, suspect)
            if not _LEAST_SHARE < suspect.mean() < _MOST_SHARE:
                return np.zeros_like(suspect)
        # A close fit to the rest runs on into anatomy that is merely unusual, but not into a cap.
        gone = self._widen(suspect)
        rest = favour_rim(replace(self.cloud, at_rim=self._widen(gone)).take(~gone))
        depths, angles = self._compare(refine(process, rest, fit, _CLOSE, search.size))
        starts, ends = self._links
        inner = suspect[starts] & suspect[ends]
        patches, caps = groups(starts[inner], ends[inner], len(suspect)), np.zeros_like(suspect)
        for number in np.unique(patches[suspect]):
            patch = patches == number
            departure = np.median(angles[patch]) * depths[patch].mean() / process.deviation
            flat, narrowness = self.flat[patch].mean() > 0.5, min(_WIDE / patch.mean(), 1)
            limit = _FLAT_DEPARTURE if flat else _DEPARTURE * np.sqrt(narrowness)
            caps |= patch & (patch.mean() > _LEAST_SHARE and departure > limit)
        return caps

    def remove(self, surface: Surface, caps: Bools) -> Surface:
        """The surface without some points (m,), and without their edge, which a scan leaves rounded."""
        tree = quick_tree(self._features(self.cloud.points, self.cloud.normals))
        nearest = tree.query(self._features(surface.centres, surface.normals[surface.faces].mean(axis=1)))[1]
        return keep_faces(surface, ~self._widen(caps)[nearest])

    def _compare(self, fit: Fit) -> tuple[Floats, Floats]:
        """How deep (m,) each point lies beneath a fit, and at what angle (m,) to it."""
        cloud = self.cloud.moved(fit.pose)
        places = Locator(fit.shape).nearest(cloud.points)
        gaps, normals = places.of(fit.shape.vertices) - cloud.points, normals_at(fit.shape, places)
        return lengths(gaps) * np.sign(dot(gaps, normals)), np.arccos(dot(normals, cloud.normals).clip(-1, 1))

    def _relabel(self, fit: Fit, suspect: Bools) -> Bools:
        depths, angles = self._compare(fit)
        scores = depths / (3 * np.median(np.abs(depths[~suspect])) + 1e-9)
        odds = (scores * np.abs(scores) + (angles / _USUAL_ANGLE) ** 2) / 2 + _PRIOR_ODDS * (self.flat - 1.0)
        starts, ends = self._links
        bends = 2 - 2 * dot(self.cloud.normals[starts], self.cloud.normals[ends])
        costs = _PARTING * np.exp(-bends / _USUAL_ANGLE**2)
        return minimum_cut(odds.clip(-_PRIOR_ODDS, _PRIOR_ODDS), starts, ends, costs)

    def _widen(self, chosen: Bools) -> Bools:
        starts, ends = self._links
        return chosen | (np.bincount(starts, chosen[ends], len(chosen)) > 0)

    @cached_property
    def _links(self) -> tuple[Ints, Ints]:
        """Neighbouring points, each pair both ways."""
        features = self._features(self.cloud.points, self.cloud.normals)
        ends = np.asarray(quick_tree(features).query(features, _NEIGHBOURS + 1)[1])[:, 1:].ravel()
        starts = np.repeat(np.arange(len(features)), _NEIGHBOURS)
        pairs = np.unique(np.r_[starts, ends] * len(features) + np.r_[ends, starts])
        return pairs // len(features), pairs % len(features)

    def _features(self, points: Floats, normals: Floats) -> Floats:
        """Places in which the two sides of a thin wall lie apart."""
        return np.column_stack([points, np.sqrt(self.cloud.area / len(self.cloud.points)) * normals])


def minimum_cut(gains: Floats, starts: Ints, ends: Ints, costs: Floats) -> Bools:
    """The choice (m,) with the most `gains` (m,), less the `costs` of the links that lead out of it."""
    m, nodes = len(gains), np.arange(len(gains))
    rows = np.r_[starts, np.where(gains > 0, m, nodes)].astype(np.int32)
    columns = np.r_[ends, np.where(gains > 0, nodes, m + 1)].astype(np.int32)
    capacities = np.round(100 * np.r_[costs, np.abs(gains)]).astype(np.int32)
    graph = sparse.csr_array((capacities, (rows, columns)), shape=(m + 2, m + 2))
    spare = sparse.csr_array(graph - maximum_flow(graph, m, m + 1).flow > 0)
    return np.isin(nodes, breadth_first_order(spare, m, return_predecessors=False))
