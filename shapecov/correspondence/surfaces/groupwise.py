"""Correspondence within a sample: a typical surface lends the mesh, and then the mean takes over."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shapecov._progress import progress
from shapecov._typing import Bools, Floats, Ints
from shapecov.correspondence.surfaces.atlas import Atlas
from shapecov.correspondence.surfaces.placing import FINE, ROUGH, Placed, Posing, Target
from shapecov.correspondence.surfaces.posing import move, standard_pose
from shapecov.correspondence.surfaces.remeshing import remesh
from shapecov.shapes.meshes import Surface
from shapecov.shapes.meshes.nearest import Locator

# All found by trial. The mesh that is deformed has between these many vertices, whatever is asked for.
_WORKING_VERTICES = (500, 3000)
_PASSES_FROM_THE_MEAN = 2
# Surfaces have a hand if the other hand typically costs this many times as much. Skulls give 1.03.
_HANDED = 1.2
# A pose is sought again, on the mean, unless every other cost this many times as much.
_CLEAR = 1.5
# A fit is poor if it costs this many times the median.
_POOR = 2.5


@dataclass(frozen=True)
class Correspondence:
    """One mesh on each of n surfaces."""

    vertices: Floats  # (n, k, 3), each in its own frame and hand
    faces: Ints  # (f, 3), outward on all but the mirrored
    mirrored: Bools  # (n,)
    poor: Bools  # (n,)
    ambiguous: Bools  # (n,)


def correspond(targets: Sequence[Target], count: int) -> Correspondence:
    """Give surfaces `count` corresponding vertices. Their order has no effect."""
    order = _typical_first(targets)
    found, back = _correspond([targets[at] for at in order], count), np.argsort(order)
    return Correspondence(
        found.vertices[back], found.faces, found.mirrored[back], found.poor[back], found.ambiguous[back]
    )


def _correspond(targets: Sequence[Target], count: int) -> Correspondence:
    typical = targets[0]
    mesh = remesh(typical.locator.surface, int(np.clip(count, *_WORKING_VERTICES)))
    atlas = Atlas(move(mesh.vertices, standard_pose(mesh))[None], mesh.faces)
    goals = move(typical.guides, standard_pose(mesh))
    hands = [target.find_poses(atlas, goals) for target in progress(targets, "Posing surfaces")]
    handed = _are_handed(hands[1:])
    placed = [
        target.place(atlas.plain, _better(each, handed).pose, goals, ROUGH, quick=True)
        for target, each in progress(list(zip(targets, hands, strict=True)), "Matching surfaces")
    ]
    for number in range(1, _PASSES_FROM_THE_MEAN + 1):
        sound = np.flatnonzero(~_are_poor(placed))
        atlas = Atlas.of(np.array([placed[at].vertices for at in sound]) * _signs(placed)[sound], atlas.faces)
        poses = [atlas.pose_of(each.vertices, mirror=each.mirrored) for each in placed]
        goals = _mean_guides(
            np.array([move(each.guides, pose) for each, pose in zip(targets, poses, strict=True)])
        )
        for at in progress(
            range(len(targets)), f"Matching surfaces to their mean ({number} of {_PASSES_FROM_THE_MEAN})"
        ):
            if number == 1 and not _is_clear(hands[at], handed):
                hands[at] = targets[at].find_poses(atlas, goals)
                poses[at] = _better(hands[at], handed).pose
            # A surface's own mode would only hold it where it was.
            deformer, last = atlas.deformer(without=sound == at), number == _PASSES_FROM_THE_MEAN
            placed[at] = targets[at].place(deformer, poses[at], goals, FINE, quick=not last)
    template = atlas.template
    if len(template.vertices) != count:
        mean, template = template, remesh(template, count)
        places = Locator(mean).nearest(template.vertices)
        placed = [
            target.settle(replace(each, vertices=places.of(each.vertices)), template)
            for target, each in progress(list(zip(targets, placed, strict=True)), "Placing vertices")
        ]
    found = _gather(placed, template.faces, _are_poor(placed), [_better(each, handed) for each in hands])
    if found.mirrored.mean() > 0.5:
        return replace(found, faces=found.faces[:, ::-1], mirrored=~found.mirrored)
    return found


def follow(targets: Sequence[Target], atlas: Atlas, goals: Floats) -> Correspondence:
    """Place the mesh of an atlas on new surfaces, each by itself. Their guides belong at `goals` (g, 3)."""

    def poses_of(mesh: Floats) -> tuple[Posing, Posing]:
        return Target(Locator(Surface(mesh, atlas.faces)), goals * np.nan).find_poses(atlas, goals)

    known = [poses_of(mesh) for mesh in atlas.meshes[:: -(-len(atlas.meshes) // 3)]]
    handed, deformer = _are_handed(known), atlas.deformer()
    chosen, placed = [], []
    for target in progress(targets, "Matching surfaces"):
        chosen.append(_better(target.find_poses(atlas, goals), handed))
        placed.append(target.place(deformer, chosen[-1].pose, goals, FINE, quick=False))
    poor = np.array([each.cost for each in chosen]) > _POOR * np.median([plain.cost for plain, _ in known])
    return _gather(placed, atlas.faces, poor & (len(known) > 1), chosen)


def _typical_first(targets: Sequence[Target]) -> Ints:
    """An order (n,): first those with the most guides, and of them the whole ones of usual proportions."""
    traits = []
    for target in targets:
        cloud, surface = target.cloud, target.locator.surface
        offsets = (surface.vertices - surface.centroid) / surface.radius
        extents = np.linalg.eigvalsh(offsets.T * surface.vertex_areas @ offsets / cloud.area)
        traits.append([*np.sqrt(np.abs(extents)), np.sqrt(cloud.area) / surface.radius / 4])
    table = np.array(traits)
    oddness = np.abs(table[:, None] - table).sum(axis=2).mean(axis=1)
    openness = np.array([target.cloud.at_rim.mean() for target in targets])
    lacking = [np.isnan(target.guides).sum() for target in targets]
    return np.lexsort([table[:, 3], (oddness + 10 * openness).round(9), lacking])


def _are_handed(hands: Sequence[tuple[Posing, Posing]]) -> bool:
    """Whether the anatomy differs from its mirror image, as a talus does and a skull does not."""
    ratios = [abs(np.log(plain.cost / mirrored.cost)) for plain, mirrored in hands]
    return bool(ratios) and bool(np.median(ratios) > np.log(_HANDED))


def _better(hands: tuple[Posing, Posing], handed: bool) -> Posing:
    return min(hands, key=lambda hand: hand.cost) if handed else hands[0]


def _is_clear(hands: tuple[Posing, Posing], handed: bool) -> bool:
    best = _better(hands, handed)
    rivals = [best.rival_cost] + [max(hand.cost for hand in hands)] * handed
    return min(rivals) > _CLEAR * best.cost


def _are_poor(placed: Sequence[Placed]) -> Bools:
    costs = np.array([each.cost for each in placed])
    # Of two, one lent the mesh, and there is no telling what is usual.
    return np.asarray((costs > _POOR * np.median(costs)) & (len(costs) > 2))


def _signs(placed: Sequence[Placed]) -> Floats:
    """What reflects (n, 1, 3) the mirrored."""
    return np.array([[[-1.0 if each.mirrored else 1.0, 1, 1]] for each in placed])


def _mean_guides(guides: Floats) -> Floats:
    counts = (~np.isnan(guides)).sum(axis=0)
    return np.asarray(np.nansum(guides, axis=0) / np.where(counts, counts, np.nan))


def _gather(placed: Sequence[Placed], faces: Ints, poor: Bools, poses: Sequence[Posing]) -> Correspondence:
    vertices, mirrored = (
        np.array([each.vertices for each in placed]),
        np.array([each.mirrored for each in placed]),
    )
    return Correspondence(vertices, faces, mirrored, poor, np.array([each.is_ambiguous for each in poses]))
