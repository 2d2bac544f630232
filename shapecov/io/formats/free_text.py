"""Facts that a format has no place for, kept in its free text as ``key=value; key=value``."""

import re
from collections.abc import Mapping
from urllib.parse import unquote

from shapecov.io.assembly.curves import escape

# A key is a field's name: in lower case, or with letters that are not Latin.
_PAIR = re.compile(r"([a-z]\w*|\w*[^\0-\x7f][^\s=]*)=(.*)", re.ASCII)
_MARK = "shapecov: "


def pack(fields: Mapping[str, str]) -> str:
    """Put the fields that have a value on one line."""
    return "; ".join(f"{key}={escape(value, ';')}" for key, value in fields.items() if value)


def unpack(text: str) -> dict[str, str] | None:
    """Invert `pack`. Any other text gives None."""
    pairs = [_PAIR.fullmatch(part.strip()) for part in text.split(";")]
    return {pair[1]: unquote(pair[2]) for pair in pairs if pair} if all(pairs) else None


def append(text: str, fields: Mapping[str, str]) -> str:
    """Put fields after a user's own text, which stays as it is."""
    return f"{text} {_MARK}{pack(fields)}".strip()


def detach(text: str) -> tuple[str, dict[str, str]]:
    """Invert `append`."""
    own, mark, rest = text.partition(_MARK)
    fields = unpack(rest) if mark else None
    return (own.rstrip(), fields) if fields else (text, {})
