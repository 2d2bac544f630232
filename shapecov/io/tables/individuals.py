"""Several animals in one row, as DeepLabCut and other trackers write them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shapecov._errors import listing
from shapecov.io.assembly.resemblance import resemblance
from shapecov.io.records import Record
from shapecov.io.source import Source
from shapecov.io.tables.headers import OF_INDIVIDUAL

Members = dict[str, dict[str, int]]  # each individual's landmarks, by body part

# Names such as rat1_snout mean separate animals if those are this many times more alike than the whole rows.
# The fingers of real hands reach 2. Found by trial.
_TIMES_MORE_ALIKE = 3


def split_individuals(source: Source, records: list[Record], names: Sequence[str]) -> list[Record]:
    """Make a record of each animal in each row, if the header or the shapes show that there are several."""
    if source.join:
        return records
    stated = all(OF_INDIVIDUAL in name for name in names)
    if stated:
        members = _members([name.partition(OF_INDIVIDUAL)[::2] for name in names])
    else:
        members = next(_groupings(names), {})
        if not members or (source.join is None and not _move_apart(source, records, members)):
            return records
    parts = max((list(own) for own in members.values()), key=len)
    # DeepLabCut keeps landmarks of the arena under an individual named "single".
    if others := [who for who, own in members.items() if own.keys() != set(parts)]:
        source.note(f"Left out {listing(others)}, whose landmarks are not those of the animals.", doubt=True)
    members = {who: own for who, own in members.items() if who not in others}
    if len(members) > 1:
        source.note(
            f"Each row holds the individuals {listing(members)}, and each was taken as a specimen. "
            "join=True (--join) keeps a row as one.",
            doubt=not stated and source.join is None,
        )
    animals = []
    for record in records:
        for who, own in members.items():
            name = f"{record.id}_{who}" if record.id and len(members) > 1 else record.id
            animals.append(replace(record, id=name, fields=record.fields | {"individual": who}))
            animals[-1].reorder([own[part] for part in parts])
            animals[-1].names = parts
    return animals


def _members(pairs: Sequence[Sequence[str]]) -> Members:
    members: Members = defaultdict(dict)
    for landmark, (who, part) in enumerate(pairs):
        members[who][part] = landmark
    return members


def _groupings(names: Sequence[str]) -> Iterator[Members]:
    """The individuals in names such as rat1_snout or snout_1, if all have the same named body parts."""
    for pattern in (r"(?P<who>.+?)[-_. ](?P<part>.+)", r"(?P<part>.+)[-_. ](?P<who>.+)"):
        found = [re.fullmatch(pattern, name) for name in names]
        members = _members([(match["who"], match["part"]) for match in found if match])
        parts = next(iter(members.values()), {}).keys()
        same = all(found) and all(own.keys() == parts for own in members.values())
        if same and len(members) > 1 and len({part.rstrip("0123456789") for part in parts}) > 2:
            yield members


def _move_apart(source: Source, records: Sequence[Record], members: Members) -> bool:
    """Whether the individuals are clearly more alike than the whole rows. A lesser sign is a doubt."""
    if len(records) < 3:
        return False
    rows = np.array([record.points for record in records[:: 1 + len(records) // 200]])
    parts = list(next(iter(members.values())))
    animals = np.concatenate([rows[:, [own[part] for part in parts]] for own in members.values()])
    whole, apart = resemblance(rows), resemblance(animals)
    if whole.distance > _TIMES_MORE_ALIKE * apart.distance:
        return True
    if apart.length < whole.length:
        source.note(
            f"Each row was taken as one specimen. If {listing(members)} are separate individuals, say "
            "join=False (--no-join).",
            doubt=True,
        )
    return False
