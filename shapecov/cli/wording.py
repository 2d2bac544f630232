"""The library's messages as the command line says them: with options in place of Python's arguments."""

import re
from collections.abc import Callable

_VALUE = r"(?:'[^']*'(?: or '\w+')*|[\w.+-]*)"
_ARGUMENTS = rf"\b[a-z_]+={_VALUE}(?:(?:, | and )[a-z_]+={_VALUE})*"
_ALSO_OPTIONS = "prior|pairs|method|missing|layout|landmarks|labels|guides|groups|table|noise|curves|curve"


def _option_for(match: re.Match[str]) -> str:
    """What the brackets hold in "format='tps' (--format)", with the value if they lack it."""
    value, options = match[1].partition("=")[2], match[2].replace(", --", " and --")
    if re.fullmatch(r"--[a-z-]+", options) and re.match(r"['\d-]", value):
        return f"{options} {value}".replace("'", "")
    return options


_REWORDINGS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (rf"({_ARGUMENTS}|shapecov\.\w+|\b[a-z]+_[a-z]+) \((--[^)]*)\)", _option_for),
    (rf"(?<=[ (])({_ALSO_OPTIONS})=['\"]([\w-]+)['\"]", r"--\1 \2"),
    (rf"(?<=[ (])({_ALSO_OPTIONS})=(?=[ .,])", r"--\1"),
    (r"\b[\w.]+(?:\([\w, ]*\))? \((shapecov [^)]*)\)", r"`\1`"),
    (r"(?<=[ (])q=(\d+)\b", r"--q \1"),
    (r"`groups`", "--groups"),
    (r"^min_confidence\b", "--min-confidence"),
    (r"state closed=", "state --curves open or closed"),
    (r"(?<= )closed=(?=[ .,])", "--curves"),
    (
        r"For ([^.,]*), use read_\w+ and then from_\w+",
        r"Give \1 by themselves, without landmarks or --format",
    ),
    (r", or (?:use|make them with|pass the array to) (?:read|from)_[^.]*| For [^.,]*, use read_\w+\.", ""),
    (r"to read_surfaces", "as DATA"),
    (r"to shapecov\.from_outlines", "to whole outlines (--outlines)"),
    (r"as in BlockAR1\(rho=(\S+), alpha=(\S+)\)", r"as in --rho \1 --alpha \2"),
    (r" \(counted from 1\)", ""),
    (r"Python counts \w+ from 0, and the command line from 1", "Landmarks count from 1"),
]


def for_terminal(message: str) -> str:
    """A message of the library's, for someone who types commands."""
    for pattern, replacement in _REWORDINGS:
        message = re.sub(pattern, replacement, message)
    return printable(message)


def printable(text: str) -> str:
    """Text in which no control character of an id can steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
