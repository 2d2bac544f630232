"""What a file says about each specimen besides its landmarks, as xarray coordinates."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapecov.io.records import Log, Record, split_name
from shapecov.io.source import MISSING_WORDS

# Fields that describe the file's layout, not the specimen.
LAYOUT = ("curves", "blocks", "missing", "y_axis")
# Names that shapes, completions and models use themselves.
_TAKEN = re.compile(
    r"specimen|landmark(_name|_description)?|axis2?|curve|block|source|other_sources|position|covariance|observed|mode|file_id"
)
_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,8}")
_FRACTION = re.compile(r"-?(0|[1-9][0-9]{0,8})([.,][0-9]+)?(e[-+]?[0-9]{1,2})?", re.IGNORECASE)


def coordinate_name(header: str) -> str:
    """A column's header as it is written, in any script, as one word that nothing else uses."""
    letters = (letter if unicodedata.category(letter)[0] in "LMN" else " " for letter in header)
    name = "_".join("".join(letters).split())
    if not name[:1].isalpha():
        return f"column_{name}".rstrip("_")
    return f"{name}_column" if _TAKEN.fullmatch(name.lower()) else name


def field_name(header: str) -> str:
    """The name of a field: in lower case and without accents, unless its letters are not Latin."""
    letters = unicodedata.normalize("NFKD", header.casefold())
    name = coordinate_name("".join(letter for letter in letters if not unicodedata.combining(letter)))
    return name if name.isascii() else coordinate_name(header)


def field_columns(records: Sequence[Record]) -> dict[str, NDArray[Any]]:
    """One array for each field."""
    keys = sorted({key for record in records for key in record.fields} - set(LAYOUT))
    columns = {field_name(key): [record.fields.get(key, "") for record in records] for key in keys}
    return {name: typed_column(name, texts) for name, texts in columns.items() if any(texts)}


def typed_column(name: str, texts: list[str]) -> NDArray[Any]:
    """One field's values, as numbers if no text is lost that way."""
    present = {text for text in texts if text.lower() not in MISSING_WORDS}
    if name in ("image", "comment") or not present or not all(map(_FRACTION.fullmatch, present)):
        return np.array(texts)
    if all(map(_WHOLE.fullmatch, texts)):
        return np.array(texts, dtype=np.int32)
    numbers = {text: float(text.replace(",", ".")) for text in present}
    # Subjects 1.1 and 1.10 are not the same.
    if len(set(numbers.values())) < len(numbers):
        return np.array(texts)
    return np.array([numbers.get(text, np.nan) for text in texts])


def name_specimens(records: Sequence[Record], log: Log) -> list[str]:
    """Give each record an id, and return distinct versions of them."""
    per_file = Counter(record.path for record in records)
    stated = [record.id for record in records if record.id]
    if len(per_file) == len(records) and len(set(stated)) < len(stated):
        log.note("The ids in the files repeat, so each specimen is named after its file.")
        for record in records:
            record.id = ""
    seen_in_file: Counter[object] = Counter()
    for record in records:
        seen_in_file[record.path] += 1
        number = f"_{seen_in_file[record.path]}" if per_file[record.path] > 1 else ""
        record.id = record.id or split_name(record.path)[0] + number
    ids = make_distinct([record.id for record in records])
    if changed := [(r.id, name) for r, name in zip(records, ids, strict=True) if name != r.id]:
        log.note(
            f"Ids repeat, so {len(changed)} got a number, as in {changed[0][1]!r} for the second "
            f"{changed[0][0]!r}. Check that no specimen is in the data twice.",
            doubt=True,
        )
    return ids


def make_distinct(names: Sequence[str]) -> list[str]:
    """Add _2, _3 and so on to repeats, avoiding names that are in use."""
    taken = set(names)
    counts: Counter[str] = Counter()
    distinct = []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}_{counts[name]}" in taken:
            counts[name] += 1
        distinct.append(name if counts[name] == 1 else f"{name}_{counts[name]}")
        taken.add(distinct[-1])
    return distinct
