"""The one place where a file's bytes become lines and numbers."""

import codecs
import json
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from shapecov._errors import ShapecovError
from shapecov._typing import Floats
from shapecov.io.records import LineError, Log, NotLandmarksError

MAX_BYTES = 2**30
MAX_COUNT = 10_000_000
MAX_VALUES = 500_000_000

COMPUTE = "Open the file in a spreadsheet program and save it, which computes them."

Line = tuple[int, str]

MISSING_WORDS = frozenset(
    ["", "na", "nan", "-nan", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "missing", "?", ".", "-", "--"]
)
# UTF-32 comes first, because its mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0x100)}
_INVISIBLE = re.compile("[\0\ufeff\u200b\u200e\u200f]")
_FENCE = re.compile(r"^```\w*(?=\r?$)", re.MULTILINE)
_DECIMAL = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


@dataclass
class Source:
    """A file being read, with what the user said about it."""

    path: Path
    log: Log = field(default_factory=Log)
    missing_word: str = ""
    dimensions: int | None = None
    missing_code: float | None = None
    layout: str | None = None
    join: bool | None = None

    @cached_property
    def data(self) -> bytes:
        """The whole file."""
        try:
            with self.path.open("rb") as file:
                too_large = self.path.stat().st_size > MAX_BYTES
                # A pipe does not tell its size.
                data = b"" if too_large else file.read(-1 if self.path.is_file() else MAX_BYTES + 1)
        except OSError as error:
            raise ShapecovError(
                f"Cannot read {self.path}: {error.strerror or error}. Check the name and its permissions."
            ) from error
        if too_large or len(data) > MAX_BYTES:
            raise self.error(f"the file is larger than the limit of {MAX_BYTES >> 20} MiB. Split it.")
        return data

    @cached_property
    def text(self) -> str:
        """The file's text, with LF line ends."""
        text = self._decode().rstrip("\x1a\0")
        if text.count("\0") > 1 + len(text) // 100 or "\0" in text[:8]:
            raise self.not_landmarks("it is binary, and of no known format")
        text = _FENCE.sub("", tidy(text)) if "```" in text else tidy(text)
        return re.sub(r"\r\r?\n|\r", "\n", text)

    @cached_property
    def lines(self) -> list[Line]:
        """The lines that are not blank, stripped, each with its number."""
        numbered = enumerate(map(str.strip, self.text.split("\n")), 1)
        return [(number, line) for number, line in numbered if line]

    @cached_property
    def json(self) -> Any:
        """The file's content as JSON."""
        try:
            return json.loads(self.text, strict=False)
        except json.JSONDecodeError as error:
            legacy = "\ufffd" in self.data.decode(errors="replace") and b"\0" not in self.data
            remedy = "It is not UTF-8, so save it as that." if legacy else "Export it again."
            raise self.error(f"the JSON is damaged ({error.msg}). {remedy}", error.lineno) from None
        except ShapecovError:
            raise
        except (RecursionError, ValueError):
            raise self.error("the JSON is nested too deeply or holds an absurd number.") from None

    def error(self, fault: str, line: int | None = None) -> LineError:
        """An error that names this file."""
        return LineError(self.path, line, fault)

    def not_landmarks(self, reason: str, remedy: str = "") -> NotLandmarksError:
        """An error that says why this file holds no landmarks."""
        remedy = remedy or "Check the file name, or name the format with format= (--format)."
        return NotLandmarksError(f"{self.path} holds no landmarks: {reason}. {remedy}")

    def note(self, sentence: str, *, doubt: bool = False) -> None:
        """Remark on this file."""
        self.log.note(sentence, self.path, doubt=doubt)

    def count(self, text: str, line: int | None) -> int:
        """Read a declared count. Nothing is ever allocated on its word."""
        if not re.fullmatch(r"[0-9]+", text):
            raise self.error(f"expected a count, but found {text[:40]!r}. Correct it.", line)
        if len(text) > 20 or int(text) > MAX_COUNT:
            raise self.error(f"the count {text[:20]} is over the limit of {MAX_COUNT:,}. Correct it.", line)
        return int(text)

    def number(self, word: str, line: int | None) -> float:
        """Read one value, with a decimal point or comma. A word for "missing" gives NaN."""
        if self.is_missing(word):
            return math.nan
        plain = _plain(word)
        if word.startswith("="):
            raise self.error(
                f"{word[:40]!r} is not a finite number: the file has formulas without a result. {COMPUTE}",
                line,
            )
        if not _DECIMAL.fullmatch(plain) or math.isinf(value := float(plain)):
            raise self.error(
                f"{word[:40]!r} is not a finite number. Correct it, or if it marks a missing value, "
                "name it with missing= (--missing).",
                line,
            )
        return value

    def is_missing(self, word: str) -> bool:
        """Whether a word stands for a missing value."""
        return word.lower() in MISSING_WORDS or word == self.missing_word

    def numbers(self, words: Sequence[str], lines: Sequence[int | None]) -> Floats:
        """Read values that are spread evenly over `lines`."""
        values = plain_floats(words)
        if values is None:
            width = len(words) // len(lines)
            values = np.array([self.number(word, lines[i // width]) for i, word in enumerate(words)])
        return values

    def points(self, rows: Sequence[Line], d: int | None = None) -> Floats:
        """Read rows of coordinates, all of `d` values, or else of 2 or 3."""
        cells = [split_numbers(text) for _, text in rows]
        width = d or next((len(row) for row in cells if len(row) in (2, 3)), 2)
        for (line, text), row in zip(rows, cells, strict=True):
            if len(row) != width:
                raise self.error(f"expected {width} coordinates, but found {text[:60]!r}. Correct it.", line)
        words = [word for row in cells for word in row]
        return self.numbers(words, [line for line, _ in rows]).reshape(-1, width)

    def _decode(self) -> str:
        data = self.data
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
        even, odd = data[:400:2].count(0), data[1:400:2].count(0)
        if not encoding and abs(even - odd) > len(data[:400]) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        try:
            return data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise self.error(f"its {encoding.upper()} text is cut short or damaged.") from None
        # Byte by byte, because a file edited on two systems may be UTF-8 but for one letter.
        text = data.decode(errors="surrogateescape")
        if "\0" not in text:
            self.note(
                "Some text is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.",
                # Western text rarely has three such letters in a row.
                doubt=bool(re.search(b"[\x80-\xff]{3}", data)),
            )
        return text.translate(_WINDOWS_1252)


def tidy(text: str) -> str:
    """Make text that looks the same be the same: accents, hard spaces and invisible marks."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text).replace("\xa0", " "))


def plain_floats(words: Sequence[str]) -> Floats | None:
    """Convert words at once, if each is an ordinary finite number or NaN."""
    try:
        values = np.array(words, dtype=float)
    except ValueError:
        return None
    return None if np.isinf(values).any() or "_" in "".join(words) else values


def is_number(word: str) -> bool:
    """Whether a word is a number, with a decimal point or comma."""
    return bool(_DECIMAL.fullmatch(_plain(word)))


def split_numbers(text: str) -> list[str]:
    """Split a row of numbers. A comma is decimal if it has digits on both sides and others separate."""
    if "," not in text and ";" not in text:
        return text.split()
    words = text.replace(";", " ").split()
    if len(words) > 1 and "." not in text and not any(word.endswith(",") for word in words):
        return words
    return text.replace(";", " ").replace(",", " ").split()


def _plain(word: str) -> str:
    word = word if word.isascii() else unicodedata.normalize("NFKC", word)
    return word.replace(",", ".").replace("\u2212", "-").replace("\u2013", "-")
