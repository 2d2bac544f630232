"""Results as plain records for JSON, with landmarks counted from 1."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

    from shapecov.model import Model


def numbers(mask: Iterable[object]) -> list[int]:
    """The landmarks, counted from 1, whose flag is set."""
    return [number for number, flag in enumerate(mask, 1) if flag]


def records(dataset: "xr.Dataset") -> list[dict[str, Any]]:
    """One record for each combination of a Dataset's dims."""
    frame = dataset.reset_coords(drop=True).to_dataframe().reset_index()
    return [{str(name): value for name, value in row.items()} for row in frame.to_dict("records")]


def shape_facts(shapes: "xr.DataArray") -> dict[str, Any]:
    """The sizes, curves and number of faces of shapes."""
    from shapecov.shapes import get_curves
    from shapecov.shapes.meshes import get_faces, has_faces

    curves = [
        {"name": curve.name, "closed": curve.closed, "landmarks": [each + 1 for each in curve.landmarks]}
        for curve in get_curves(shapes)
    ]
    sizes = dict(zip(["specimens", "landmarks", "dimensions"], shapes.shape, strict=True))
    return sizes | {"curves": curves, "faces": len(get_faces(shapes)) if has_faces(shapes) else 0}


def model_facts(model: "Model") -> dict[str, Any]:
    """What a model was fitted to, what was selected, and how far to trust that."""
    chosen = model.selection
    scored, candidates = chosen.predictive, chosen.candidates
    return shape_facts(model.aligned) | {
        "pairs": [(left + 1, right + 1) for left, right in model.pairs or []],
        "parameters": chosen.parameters,
        "q": chosen.q,
        "m": chosen.m,
        "predictive": scored
        and {
            "total": scored.total,
            "standard_error": scored.standard_error,
            "monte_carlo_error": scored.monte_carlo_error,
            "draws": scored.draws,
            "min_ess": scored.ess.min(),
            "max_pareto_k": scored.pareto_k.max(),
        },
        "candidates": None if candidates is None else candidates.to_dict("index"),
        "powers": None if chosen.powers is None else chosen.powers.reset_index().to_dict("records"),
        "surface": None if chosen.surface is None else records(chosen.surface),
        "mode_rule": model.mode_rule,
        "notes": chosen.notes,
        "warnings": chosen.warnings,
    }
