"""The options that say how DATA is read, and how it gets landmarks if it has none."""

import click

from shapecov.cli.options.base import Options, as_path, names_of, section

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
    "--format": {"metavar": "NAME", "help": "The format of DATA, such as tps or csv, if it is mistaken."},
}
_PLACING: Options = {
    "--outlines": {
        "type": click.IntRange(4),
        "metavar": "N",
        "help": "Take the points in DATA as whole outlines, and place N landmarks on each specimen.",
    },
}
DATA_OPTIONS = names_of(_READING | _PLACING)
data_argument = click.argument("data", nargs=-1, required=True, type=as_path)
reading_options = section("Reading DATA", _READING)
placing_options = section("Placing landmarks", _PLACING)
