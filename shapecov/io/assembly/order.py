"""Files whose numbered labels stand in another order than the rest."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from shapecov._errors import listing
from shapecov.io.assembly.resemblance import resemblance
from shapecov.io.records import Log, Record, by_number

_SAMPLE = 20  # specimens that suffice for a mean


def settle_order(records: Sequence[Record], log: Log) -> None:
    """Follow the labels or the order of the rows, whichever makes a specimen more like the others.

    Slicer numbers points as they are placed. If LM2 stands before LM1, either the list was shuffled, or
    someone moved a point that was placed out of turn to where it belongs.
    """
    labelled = [(record, _keys(record.names)) for record in records if record.names]
    labelled = [(record, keys) for record, keys in labelled if len(set(keys)) == len(keys)]
    if not labelled:
        return
    counts = Counter(keys for _, keys in labelled)
    usual = max(counts, key=lambda keys: (counts[keys], list(keys) == sorted(keys, key=by_number)))
    peers = [record.points for record, keys in labelled if keys == usual][:_SAMPLE]
    moved: list[str] = []
    kept: list[str] = []
    for record, keys in labelled:
        if keys == usual or set(keys) != set(usual):
            continue
        place = {key: row for row, key in enumerate(keys)}
        order = [place[key] for key in usual]
        by_label, by_row = (
            resemblance(np.array([*peers, points])).distances[-1]
            for points in (record.points[order], record.points)
        )
        points, descriptions = record.points, record.descriptions
        record.reorder(order)
        if by_row < by_label:
            record.points, record.descriptions = points, descriptions
        (kept if by_row < by_label else moved).append(record.label)
    for names, rule in [(moved, "their labels"), (kept, "their order, and not their labels")]:
        if names:
            log.note(
                f"The same labels stand in another order in {listing(names)}. The points were matched by "
                f"{rule}, which fits the other specimens better.",
                doubt=True,
            )


def _keys(names: Sequence[str]) -> tuple[str, ...]:
    """Labels without the prefix that a file gives them all, such as F_2- in F_2-7."""
    found = [re.fullmatch(r"(.*?)0*(\d+)", name) for name in names]
    numbered = all(found) and len({match[1] for match in found if match}) == 1
    return tuple(match[2] for match in found if match) if numbered else tuple(names)
