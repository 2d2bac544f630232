"""What is decided about a sample of outlines as a whole, and what the user is told of it."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from shapecov._errors import listing
from shapecov._words import plural
from shapecov.correspondence.outlines.inputs import Specimen
from shapecov.correspondence.outlines.matching import ROUNDISH
from shapecov.correspondence.outlines.placement import Placement
from shapecov.correspondence.outlines.template import Template
from shapecov.shapes.outlines import family

# A model cannot learn how a curve varies from fewer specimens.
_SPECIMENS_AT_LEAST = 3

GAP_REMARK = (
    "part of the outline is missing, and its length had to be guessed. Completed from these landmarks, the "
    "expected error is too small and the 95% regions too narrow. For sound ones, complete the outlines with "
    "complete_contour (shapecov complete)."
)


@dataclass
class Remarks:
    """Notes for the result, and those of them that are doubts."""

    notes: list[str]
    doubts: list[str] = field(default_factory=list)

    def doubt(self, sentence: str) -> None:
        """Note something that deserves a warning too."""
        self.notes.append(sentence)
        self.doubts.append(sentence)


def choose_curves(
    specimens: list[Specimen], closed: bool | None, remarks: Remarks
) -> tuple[list[Specimen], dict[str, bool]]:
    """The specimens that have any of the curves to model, and whether each of those is a loop."""
    if spare := [each.id for each in specimens if each.origin.spare & each.lines.keys()]:
        remarks.doubt(
            f"Specimen {listing(spare)}: has more parts or holes than most, so the smallest were left out. "
            "Check the segmentation."
        )
    specimens = [
        replace(each, lines={n: line for n, line in each.lines.items() if n not in each.origin.spare})
        for each in specimens
    ]
    fullest_first = sorted(specimens, key=lambda each: -len(each.lines))
    counts = Counter(name for each in fullest_first for name in each.lines)
    enough = min(_SPECIMENS_AT_LEAST, len(specimens) / 2, max(counts.values()))
    if rare := [name for name, count in counts.items() if count < enough]:
        remarks.doubt(f"Left out the curve {listing(rare)}, which too few specimens have.")
    loops = {name: _is_loop(name, specimens, closed, remarks) for name in counts if name not in rare}
    kept = [replace(each, lines={n: each.lines[n] for n in loops if n in each.lines}) for each in specimens]
    if bare := [each.id for each in kept if not each.lines]:
        remarks.doubt(f"Skipped specimen {listing(bare)}, which has none of the others' curves.")
    return [each for each in kept if each.lines], loops


def _is_loop(name: str, specimens: Sequence[Specimen], stated: bool | None, remarks: Remarks) -> bool:
    lines = {each.id: each.lines[name] for each in specimens if name in each.lines}
    uncut = [line for line in lines.values() if not line.cut]
    if stated is not None:
        return bool(stated)
    if len(uncut) < min(_SPECIMENS_AT_LEAST, len(lines) / 2):
        remarks.doubt(
            f"The image's border cuts {name} in nearly every specimen, so it is modelled as an open curve. "
            "Its ends are where the images end, which need not be the same place on the structure."
        )
        return False
    closed = bool(np.mean([line.opening <= 1 for line in uncut]) > 0.5)
    if not closed and (odd := [each for each, line in lines.items() if line.ends_meet]):
        remarks.doubt(
            f"Specimen {listing(odd)}: the ends meet, but the others are open. "
            "Check the trace, or state closed=."
        )
    return closed


def remark_on(
    specimens: Sequence[Specimen],
    placements: Sequence[Placement],
    template: Template,
    remarks: Remarks,
    *,
    new: bool,
) -> None:
    """Say what was placed, what is missing, and what the starts rest on."""
    count = plural(sum(map(len, template.landmarks.values())), "landmark")
    whose = f"the model's {count}" if new else count
    how = "evenly by arc length" if template.even else "by matching its bends to the mean outline's"
    remarks.notes.append(f"Placed {whose} on each specimen, {how}.")
    found = defaultdict(list)
    for specimen, placement in zip(specimens, placements, strict=True):
        for remark in _about(specimen, placement, template, new):
            found[remark].append(specimen.id)
    for (sentence, is_doubt), ids in found.items():
        (remarks.doubt if is_doubt else remarks.notes.append)(f"Specimen {listing(ids)}: {sentence}")
    ambiguous = [each.id for each, at in zip(specimens, placements, strict=True) if at.match.ambiguous]
    if template.near_circle:
        remarks.doubt(
            "The outlines are too round to show where the first landmark belongs, so it was put in the same "
            "direction in every image. That is right only if all lie the same way up. If they do not, "
            "outline a neighbouring structure too."
        )
    elif ambiguous and template.common_frame:
        remarks.notes.append(
            f"Specimen {listing(ambiguous, 3)}: the outline fits about as well turned round, so it was taken "
            "to lie the same way up as the others."
        )
    elif ambiguous:
        remarks.doubt(
            f"Specimen {listing(ambiguous)}: the outline fits about as well turned round, and the specimens "
            "do not lie the same way up, so its landmarks may be shifted along it. Turn the images alike, or "
            "outline a neighbouring structure too."
        )


def _about(specimen: Specimen, placement: Placement, template: Template, new: bool) -> list[tuple[str, bool]]:
    """Remarks on one specimen, each with whether it is a doubt."""
    names, found = placement.names, []
    if lacking := [name for name in template.curves if name not in names]:
        found.append((f"lacks {listing(lacking)}, whose landmarks are missing and can be completed.", False))
        if placement.match.worst < ROUNDISH:
            found.append(("what is left is too round to say where the rest lies. Check its landmarks.", True))
    if any(curve.path.gaps for curve in placement.match.curves.values()):
        found.append((GAP_REMARK, new))
    if unused := [name for name in specimen.lines if name not in names.values()]:
        found.append((f"left out {listing(unused)}, which the model does not have.", True))
    for name, own in names.items():
        line = specimen.lines[own]
        if own != name and len(specimen.lines) * len(template.curves) > 1:
            found.append((f"took its {own} as {name}, going by its shape.", family(own) != family(name)))
        if placement.match.curves[name].path.gaps and not line.cut:
            gap = (
                "the ends lie far apart, but the others close" if len(line.pieces) == 1 else "there is a gap"
            )
            where = f" in {name}" * (len(template.curves) > 1)
            found.append((f"{gap}{where}, so the landmarks between are missing. Check the trace.", True))
    return found
