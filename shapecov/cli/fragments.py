"""Completing what has no landmarks: traced lines and broken meshes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from shapecov.cli.console import remark
from shapecov.cli.job import Job
from shapecov.cli.options.base import Options, refuse, section, stated
from shapecov.cli.status import doing

if TYPE_CHECKING:
    import xarray as xr

_PIN = {"type": click.IntRange(1), "metavar": "N"}
_FRAGMENTS: Options = {
    "--traced": {"is_flag": True, "help": "DATA holds traced parts of outlines."},
    "--curve": {"metavar": "NAME", "help": "With --traced: which curve was traced. By default it is found."},
    "--start": _PIN | {"help": "With --traced: the landmark at the first traced point, if you know it."},
    "--end": _PIN | {"help": "With --traced: the landmark at the last traced point, if you know it."},
    "--broken": {"is_flag": True, "help": "DATA holds broken meshes. `complete` assumes that of any mesh."},
    "--posed": {"is_flag": True, "help": "The broken meshes are turned roughly as the model's mean is."},
}
fragment_options = section("Fragments without landmarks (these need --model)", _FRAGMENTS)


def read_fragments(job: Job) -> Mapping[str, Any]:
    """The traces or broken meshes of DATA by id, or none if it holds other specimens."""
    options, meshes = job.options, job.data.kind == "surfaces"
    if not meshes:
        refuse(options, ["broken", "posed"], "is for broken meshes, and DATA holds none")
    if not options["traced"]:
        refuse(options, ["curve", "start", "end"], "is for traced contours. Add --traced")
        if not (meshes and (job.completing or options["broken"] or options["posed"])):
            return {}
    elif meshes:
        raise click.UsageError("--traced is for lines, and DATA holds meshes. Use --broken.")
    if not options["model"]:
        raise click.UsageError(
            f"{'A broken mesh' if meshes else '--traced'} needs --model, a model of whole specimens. "
            "Make one with `shapecov fit WHOLE -o model.nc`."
        )
    idle = ["outlines", "landmarks", "guides", *["noise"] * meshes]
    refuse(options, idle, "has no effect on fragments, which get the model's landmarks. Leave it out")
    refuse(options, ["curves"], "has no effect on a fragment. Name the model's curve with --curve")
    _ = job.model  # A wrong model is refused before DATA is read.
    return job.data.surfaces if meshes else job.data.outlines


def complete_fragments(job: Job, fragments: Mapping[str, Any]) -> "xr.Dataset":
    """Complete what `read_fragments` read."""
    options = job.options
    doing("Completing")
    if options["traced"]:
        pins = {name: options[name] and options[name] - 1 for name in ("start", "end")}
        others = stated({name: options.get(name) for name in ("curve", "noise", "skip_invalid")})
        return job.data.labelled(job.model.complete_contour(fragments, **pins, **others))
    done = job.model.complete_surface(fragments, posed=options["posed"], skip_invalid=options["skip_invalid"])
    for line in done.attrs.get("notes", "").splitlines():
        remark(line)
    return job.data.labelled(done)


def complete_cut_outlines(job: Job, done: "xr.Dataset") -> "xr.Dataset":
    """Complete again, as traces, the outlines that have a gap.

    The landmarks beside a gap are a guess, and only a trace's regions allow for that.
    """
    if not (outlines := job.data.outlines_read):
        return done
    lost, curves = job.shapes.isnull().any("axis").values, job.model.curves
    shares = [lost[:, list(curve.landmarks)].mean(axis=1) for curve in curves]
    ids, known = done["specimen"].values.tolist(), {curve.name for curve in curves}
    cut = [name for name, *parts in zip(ids, *shares, strict=True) if any(0 < share < 1 for share in parts)]
    if not cut:
        return done
    # Curves that the model lacks have been left out, unless none has a name of the model's.
    traces = {at: {n: line for n, line in outlines[at].items() if n in known} or outlines[at] for at in cut}
    traced = job.model.complete_contour(
        traces, **stated({name: job.options[name] for name in ("noise", "skip_invalid")})
    )
    done = done.drop_sel(specimen=[name for name in cut if name not in traced["specimen"]]).copy(deep=True)
    for name in done.data_vars:
        done[name].loc[{"specimen": traced["specimen"].values}] = traced[name].values
    return done
