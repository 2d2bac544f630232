"""The options that say how DATA is read, and how it gets landmarks if it has none."""

import click

from shapecov.cli.options.base import Options, as_path, names_of, parser, section

_LAYOUTS = ("rows", "rows-xxyy", "columns", "columns-xxyy", "side-by-side", "stacked")


def _labels(text: str) -> list[str] | dict[str, str]:
    entries = [[word.strip() for word in entry.split("=", 1)] for entry in text.split(",")]
    names = {entry[0]: entry[-1] for entry in entries}
    if len(names) < len(entries) or not all(map(all, entries)):
        raise ValueError
    return names if "=" in text else list(names)


_READING: Options = {
    "--table": {
        "type": as_path,
        "metavar": "FILE",
        "help": "A table with a row for each specimen: its id, and fields such as group or age.",
    },
    "--skip-invalid": {"is_flag": True, "help": "Leave out faulty specimens, and list them."},
    "--y-down/--y-up": {
        "default": None,
        "help": "Whether y points down, as in an image. By default the format decides. It turns pictures the "
        "right way up.",
    },
    "--curves": {
        "metavar": "SPEC",
        "help": "Which landmarks lie along curves, as in 1-44:closed,45-60. Also none, open or closed (all "
        "form one curve), or a geomorph sliders file.",
    },
    "--missing": {"metavar": "CODE", "help": "The value that marks a missing landmark, or none."},
    "--dimensions": {
        "type": click.IntRange(2, 3),
        "metavar": "N",
        "help": "2 or 3, for a file that does not say.",
    },
    "--layout": {
        "type": click.Choice(_LAYOUTS, case_sensitive=False),
        "metavar": "NAME",
        "help": "How a table without x and y in its header is laid out, if its values do not show that: "
        f"{', '.join(_LAYOUTS)}.",
    },
    "--min-confidence": {
        "type": float,
        "metavar": "X",
        "help": "Take a point as missing if its visibility or likelihood is below X. By default 0.6.",
    },
    "--join/--no-join": {
        "default": None,
        "help": "Whether several files of one subject, or several animals in a row, make one specimen.",
    },
    "--format": {"metavar": "NAME", "help": "The format of DATA, such as tps or csv, if it is mistaken."},
}
_PLACING: Options = {
    "--labels": {
        "metavar": "LIST",
        "callback": parser("each label once, as in 1,3 or 1=left,2=right", _labels),
        "help": "Which labels or named structures of the masks to use, as in 1,3 or Heart. By default all. "
        "In 2D, 1=left,2=right also names them.",
    },
    "--landmarks": {
        "type": click.IntRange(4),
        "metavar": "N",
        "help": "How many landmarks each specimen gets. By default 60 on one outline, 50 each on several, "
        "and 2000 on a surface.",
    },
    "--outlines": {
        "type": click.IntRange(4),
        "metavar": "N",
        "help": "Take the points in a table as whole outlines, and place N landmarks on each specimen.",
    },
    "--slide": {
        "type": click.Choice(["bending", "procrustes"], case_sensitive=False),
        "is_flag": False,
        "flag_value": "bending",
        "metavar": "[METHOD]",
        "help": "Slide landmarks along their curves to match the mean shape, by bending (the default) or "
        "procrustes.",
    },
    "--guides": {
        "type": as_path,
        "metavar": "FILE",
        "help": "A few landmarks on each surface, to steer the matching. Most bones need none.",
    },
}
DATA_OPTIONS = names_of(_READING | _PLACING)
data_argument = click.argument("data", nargs=-1, required=True, type=as_path)
reading_options = section("Reading DATA", _READING)
placing_options = section("Placing landmarks on masks, outlines and meshes", _PLACING)
