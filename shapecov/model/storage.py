"""Models on disk: a flat netCDF file, with the settings in one JSON attribute.

A file holds the aligned training shapes and the fully specified prior, from which the estimate follows.
So the matrix that a stored part stands for must never change: a new behaviour is a new field or part.

Format 2 added which specimens are trusted, the prior that fills their holes, the rule for the modes,
the specimens' sizes, and labels of any type. A file of format 1 has none of these, and behaves as it did.
"""

import hashlib
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import shapecov
from shapecov import priors
from shapecov._errors import ShapecovError
from shapecov._files import PathLike, atomic_write, user_path
from shapecov._typing import Floats
from shapecov.io import netcdf, source_files
from shapecov.model.fitted import Fitted
from shapecov.priors.base import Part, add_up
from shapecov.priors.template import Template
from shapecov.shapes.alignment import pose_names
from shapecov.shapes.curves import Curve
from shapecov.shapes.frame import Frame
from shapecov.shapes.layout import get_curves
from shapecov.shapes.symmetry import Mirror
from shapecov.stats.predictive.densities import Predictive
from shapecov.training.incomplete import make_filler
from shapecov.training.sample import Sample
from shapecov.tuning.selection import Selection

FORMAT_VERSION = 2
_ATTRIBUTE = "shapecov"
_PARTS = {name: getattr(priors, name) for name in priors.__all__ if name != "Prior"}
_FRAMES = ("candidates", "powers")
# A file that lacks one of these gets its default, which must therefore mean the behaviour before it existed.
_PLAIN_FIELDS = [
    f.name for f in fields(Selection) if f.name not in ("prior", "predictive", "surface", *_FRAMES)
]

Json = dict[str, Any]


def save(labels: xr.Dataset, fitted: Fitted, path: PathLike, overwrite: bool) -> None:
    """Write a model, atomically."""
    specimens = fitted.specimens
    mirror = fitted.template.mirror
    chosen = fitted.selection
    filler = fitted.sample.filler
    arrays: dict[str, Floats] = {
        "aligned": specimens.aligned,
        "reference": specimens.frame.reference,
        "missing": specimens.missing.astype(float),
    }
    settings = {
        "format_version": FORMAT_VERSION,
        "written_by": shapecov.__version__,
        "scale": bool(specimens.frame.scale),
        "ends": specimens.frame.ends,
        "reflect": fitted.reflect,
        "groups": specimens.groups,
        "trusted": fitted.trusted,
        "hold_out_all": fitted.hold_out_all,
        "mode_rule": fitted.mode_rule,
        "radii": fitted.radii,
        "partner": mirror and mirror.partner,
        "labels": _dump_labelled(netcdf.encode(labels)),
        "parts": [_dump_part(part, f"matrix{i}", arrays) for i, part in enumerate(chosen.prior.parts)],
        "filler": filler
        and {"rounds": filler.rounds, "parts": [_dump_part(part, "", {}) for part in filler.estimator.parts]},
        "predictive": chosen.predictive
        and {f.name: getattr(chosen.predictive, f.name) for f in fields(Predictive)},
        "surface": None if chosen.surface is None else _dump_labelled(chosen.surface),
        **{name: _dump_frame(getattr(chosen, name)) for name in _FRAMES},
        **{name: getattr(chosen, name) for name in _PLAIN_FIELDS},
    }
    text = json.dumps(settings, default=_plain)
    dataset = xr.Dataset({name: (_dims(name, array.ndim), array) for name, array in arrays.items()})
    dataset.attrs = {_ATTRIBUTE: text, "checksum": _checksum(text, arrays)}
    with atomic_write(path, overwrite=overwrite, inputs=source_files(labels)) as scratch:
        dataset.to_netcdf(scratch, engine="scipy")


def load(path: PathLike) -> tuple[xr.Dataset, Fitted]:
    """Read a model. Call it under `refusing_damage`."""
    dataset = xr.load_dataset(io.BytesIO(user_path(path).read_bytes()), engine="scipy")
    settings = json.loads(dataset.attrs[_ATTRIBUTE])
    if settings["format_version"] > FORMAT_VERSION:
        raise _Newer(
            f"{path} has model format {settings['format_version']}, and this shapecov reads up to "
            f"{FORMAT_VERSION}. Upgrade shapecov."
        )
    arrays = {str(name): np.asarray(array, dtype=float) for name, array in dataset.data_vars.items()}
    if dataset.attrs["checksum"] != _checksum(dataset.attrs[_ATTRIBUTE], arrays):
        raise ValueError("checksum")
    labels = _load_labelled(settings["labels"])
    if settings["format_version"] == 1:  # Its poses were those of an alignment before the model's own.
        labels = labels.drop_vars(pose_names(labels.sizes["axis"]), errors="ignore")
    else:
        labels = netcdf.decode(labels)
    return labels, _load_fitted(settings, arrays, get_curves(labels))


def _load_fitted(settings: Json, arrays: dict[str, Floats], curves: tuple[Curve, ...]) -> Fitted:
    ends = settings["ends"] and tuple(settings["ends"])
    frame = Frame(arrays["reference"], settings["scale"], ends)
    aligned, missing, groups = arrays["aligned"], arrays["missing"] > 0, np.array(settings["groups"])
    trusted = np.array(settings.get("trusted", [True] * len(aligned)))
    mean = aligned[trusted].mean(axis=0)
    template = Template(
        mean, curves, settings["partner"] and Mirror.of(mean, np.array(settings["partner"])), ends or ()
    )
    if filler := settings.get("filler"):
        filler = make_filler(
            [_load_part(entry, arrays) for entry in filler["parts"]], template, frame, filler["rounds"]
        )
    return Fitted(
        Sample(frame, aligned, missing, groups),
        trusted,
        Sample(frame, aligned[trusted], missing[trusted], groups[trusted], filler),
        template,
        _load_selection(settings, arrays),
        settings["reflect"],
        settings.get("hold_out_all", False),
        settings.get("mode_rule", "map"),
        settings.get("radii") and np.array(settings["radii"]),
    )


@contextmanager
def refusing_damage(path: PathLike) -> Iterator[None]:
    """Turn whatever a missing, foreign or damaged file raises into one clear error."""
    try:
        yield
    except _Newer:
        raise
    except OSError as error:
        raise ShapecovError(f"Cannot open {path}: {error.strerror or error}. Check the name.") from error
    except Exception as error:  # The netCDF parser has no error of its own.
        raise ShapecovError(
            f"{path} is damaged, or is not a shapecov model. Restore it, or fit and save the model again."
        ) from error


class _Newer(ShapecovError):
    """A file from a later release."""


def _load_selection(settings: Json, arrays: dict[str, Floats]) -> Selection:
    predictive, surface = settings["predictive"], settings["surface"]
    if predictive:
        predictive = _with_tuples(predictive) | {
            name: np.array(predictive[name]) for name in ("pointwise", "ess", "pareto_k")
        }
    frames: Json = {
        name: pd.DataFrame.from_dict(settings[name], "tight") for name in _FRAMES if settings.get(name)
    }
    return Selection(
        add_up([_load_part(entry, arrays) for entry in settings["parts"]]),
        predictive=predictive and Predictive(**predictive),
        surface=surface and _load_labelled(surface),
        **frames,
        **_with_tuples({name: settings[name] for name in _PLAIN_FIELDS if name in settings}),
    )


def _with_tuples(entry: Json) -> Json:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in entry.items()}


def _dump_frame(frame: pd.DataFrame | None) -> object:
    return None if frame is None else frame.to_dict("tight")


def _dump_part(part: Part, name: str, arrays: dict[str, Floats]) -> Json:
    entry: Json = {"kind": type(part).__name__} | {
        field.name: getattr(part, field.name) for field in fields(part)
    }
    if _PARTS.get(entry["kind"]) is not type(part):
        raise ShapecovError(f"Cannot save {part!r}, which is no prior of shapecov's. Use CustomPsi instead.")
    if "matrix" in entry:
        arrays[name], entry["matrix"] = np.asarray(entry["matrix"]), name
    return entry


def _load_part(entry: Json, arrays: dict[str, Floats]) -> Part:
    values: Json = entry | ({"matrix": arrays[entry["matrix"]]} if "matrix" in entry else {})
    part: Part = _PARTS[values.pop("kind")](**values)
    return part


def _dump_labelled(dataset: xr.Dataset) -> Json:
    """Labels go in the JSON, where any name and any text is safe."""
    described = dataset.to_dict(data="array")
    for entry in (*described["coords"].values(), *described["data_vars"].values()):
        values = np.asarray(entry["data"])
        entry["data"] = values.astype(str) if values.dtype.kind in "MS" else values
        entry["dtype"] = values.dtype.str
    return described


def _load_labelled(described: Json) -> xr.Dataset:
    for entry in (*described["coords"].values(), *described["data_vars"].values()):
        entry["data"] = np.array(entry["data"], dtype=entry["dtype"])
    return xr.Dataset.from_dict(described)


def _plain(value: object) -> object:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _dims(name: str, count: int) -> tuple[str, ...]:
    if name.startswith("matrix"):
        return f"{name}_row", f"{name}_column"
    return ("specimen", "landmark") if name == "missing" else ("specimen", "landmark", "axis")[-count:]


def _checksum(text: str, arrays: dict[str, Floats]) -> str:
    digest = hashlib.sha256(text.encode())
    for name in sorted(arrays):
        digest.update(arrays[name].astype("<f8").tobytes())
    return digest.hexdigest()
