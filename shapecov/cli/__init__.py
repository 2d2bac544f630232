"""The `shapecov` command. Its modules import nothing heavy until a command runs, so that help is instant."""

import click

from shapecov import __version__
from shapecov.cli.commands import complete, convert, evaluate, fit, info, modes, regress, report, simulate
from shapecov.cli.program import Program

__all__ = ["main"]


@click.group(
    "shapecov",
    cls=Program,
    commands=[
        report.report,
        complete.complete,
        fit.fit,
        modes.modes,
        regress.regress,
        evaluate.evaluate,
        info.info,
        convert.convert,
        simulate.simulate,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="shapecov", message="%(prog)s %(version)s")
def main() -> None:
    """Statistical shape analysis from few annotations: modes, completions and their uncertainty.

    DATA is landmarks, masks or meshes: a file, a folder, or several. Landmarks and modes count from 1.
    Results go to standard output, and notes and warnings to standard error.
    `shapecov COMMAND --help` explains a command. To try it on synthetic shapes:

    \b
      shapecov simulate --gaps 3 -o synthetic.tps
      shapecov complete synthetic.tps -o completed.tps
      shapecov report synthetic.tps -o report.html
    """  # noqa: D301
