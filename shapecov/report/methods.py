"""The paragraph that says what was done, to adapt for a paper."""

from collections.abc import Iterator

import xarray as xr

import shapecov
from shapecov._errors import listing
from shapecov._words import plural
from shapecov.analysis.evaluation import Evaluation
from shapecov.correspondence.outlines.template import ATTRIBUTE as OUTLINED
from shapecov.correspondence.sliding import slid_by
from shapecov.model.model import Model
from shapecov.plot.facts import count_synthetic, known_landmarks, spell_p
from shapecov.priors import BlockAR1, CustomPsi, Localisation
from shapecov.report.results import HIDDEN, Analysis
from shapecov.shapes.meshes import has_faces


def paragraph(analysis: Analysis) -> str:
    """All of it."""
    steps = (_data, _alignment, _estimation, _results, _accuracy, _regression)
    return " ".join(sentence for step in steps for sentence in step(analysis))


def describe_prior(model: Model) -> str:
    """The prior, as a noun phrase."""
    selection, parts = model.selection, model.selection.prior.parts
    if isinstance(selection.prior, BlockAR1):
        settings = ", ".join(f"{name} = {value:.3g}" for name, value in selection.parameters.items())
        return f"a block AR(1) matrix ({settings})"
    if isinstance(selection.prior, CustomPsi):
        return "a multiple of a given matrix"
    if len(parts) == 1:
        return "a covariance kernel"
    localised = any(isinstance(part, Localisation) for part in parts)
    return "a blend of covariance kernels" + " and localisations" * localised


def _specimens(shapes: xr.DataArray) -> str:
    n, synthetic = len(shapes), count_synthetic(shapes)
    counted = plural(n, "synthetic specimen" if synthetic == n else "specimen")
    return counted + f" ({synthetic} of them synthetic)" * (0 < synthetic < n)


def _data(analysis: Analysis) -> Iterator[str]:
    model, (_, k, d) = analysis.model, analysis.shapes.shape
    mean, curves = model.mean, f" ({plural(len(model.curves), 'curve')})" * bool(model.curves)
    each = f"a surface mesh of {k:,} vertices" if has_faces(mean) else f"{k:,} landmarks in {d}D{curves}"
    earlier = f", against a model of {_specimens(model.aligned)}" * analysis.is_new
    program = f"shapecov {shapecov.__version__}"
    yield f"We analysed {_specimens(analysis.shapes)}, each as {each}{earlier}, in {program}."
    if (
        "surface_error" in analysis.shapes.coords
        and (error := float(analysis.shapes["surface_error"].mean())) > 1e-6
    ):
        yield (
            "Vertices were made to correspond automatically, by deforming a common mesh onto each surface, "
            f"which it then missed by {error:.2g}% of the root mean square radius on average."
        )
    if "mirrored" in analysis.shapes.coords and model.alignment["reflect"]:
        yield "Left and right were told apart automatically."
    if OUTLINED in mean.attrs:
        yield "Landmarks were placed automatically, by matching the bends of each outline to the mean's."
    if mean.attrs.get("curves_guessed") and model.curves:
        yield "Which landmarks lie along curves was not stated, but guessed from the mean shape."
    if criterion := slid_by(mean):
        yield f"Semilandmarks were slid along their curves to minimise {criterion}."


def _alignment(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    if model.alignment["align"] == "endpoint":
        yield "Shapes were aligned by the end points of their first open curve."
    else:
        size = "removing" if model.alignment["scale"] else "keeping"
        unslid = "; no landmark was slid" * (bool(model.curves) and not slid_by(model.mean))
        yield f"Shapes were aligned by generalised Procrustes analysis, {size} size{unslid}."
    if model.outliers:
        count = plural(len(model.outliers), "specimen")
        yield f"The model left out {count} that fitted far worse than the rest ({listing(model.outliers)})."
    if model.alignment["reflect"]:
        yield "Any mirrored specimens were reflected first."
    if model.pairs:
        options = analysis.fit_options
        guessed = options is not None and isinstance(options.get("pairs", "auto"), str)
        how = ", which were not stated, but guessed from the symmetry of the mean shape" * guessed
        pairs = plural(len(model.pairs), "left-right pair")
        yield f"Mirror images were learnt from too, through {pairs}{how}."


def _estimation(analysis: Analysis) -> Iterator[str]:
    model, selection = analysis.model, analysis.model.selection
    yield (
        "The covariance of the shapes was the maximum a posteriori (MAP) estimate under a power inverse "
        f"Wishart prior (Nielsen and Sporring) with q = {selection.q} and m = {selection.m:.5g}, given by "
        f"{describe_prior(model)}."
    )
    if selection.predictive:
        draws = selection.predictive.draws
        how = f"by importance sampling with {draws} draws" if draws else "exactly"
        done = "scored by" if (analysis.fit_options or {}).get("score") else "tuned on"
        yield f"The prior was {done} the leave-one-out predictive density, computed {how}."
    elif selection.candidates is not None:
        yield "The weights were tuned on the predictive density of held-out specimens."
    if selection.candidates is not None:
        yield "Block AR(1) and a blend were compared by how well they completed held-out specimens."
    if any(isinstance(part, Localisation) for part in selection.prior.parts):
        yield "Localisations damp the chance correlations between distant landmarks in the sample's scatter."
    if selection.neighbours:
        yield f"The covariance was approximated from {selection.neighbours} nearest neighbours (Vecchia)."
    matrix = "the estimate" if model.mode_rule == "map" else "the sample's scatter, filtered by the estimate"
    yield f"Modes of variation are eigenvectors of {matrix}."
    yield "Their spreads were measured on held-out specimens."


def _results(analysis: Analysis) -> Iterator[str]:
    if (done := analysis.done) is None:
        return
    count = int((~known_landmarks(done)).sum())
    lost = f"{count:,} missing vertices" if has_faces(done) else plural(count, "missing landmark")
    if "confidence" in done:
        yield "Each fragment was placed on the model without landmarks."
    yield (
        f"We estimated {lost} in {plural(done.sizes['specimen'], 'specimen')} by empirical best linear "
        "unbiased prediction, jointly with each specimen's pose, and calibrated the 95% regions on held-out "
        "specimens."
    )


def _accuracy(analysis: Analysis) -> Iterator[str]:
    if not isinstance(analysis.evaluation, Evaluation):
        return
    table = analysis.evaluation.completion
    methods = table["approach"].values.tolist()
    other = "thin-plate spline" if "thin-plate spline" in methods else methods[1]
    ours, theirs = (
        " and ".join(f"{error:.1f}%" for error in table["relative_error"].sel(approach=method).values)
        for method in ("shapecov", other)
    )
    covered = " and ".join(f"{share:.0%}" for share in table["coverage"].values)
    hid, hidden = f"hid about {HIDDEN:.0%} of the landmarks, as one gap or scattered", "hidden landmarks"
    if "gap" not in table["pattern"]:
        hid, hidden = (
            f"took {HIDDEN:.0%} of the area from surfaces, as one end or a round defect",
            "estimated surface",
        )
    tested = int(table["specimen_coverage"].notnull().any("pattern").sum())
    scope = f", on {tested} of the specimens," * (tested < table.sizes["specimen"])
    yield (
        f"In {table['fold'].values.max() + 1}-fold cross-validation{scope} we {hid}. The errors of "
        f"completion were respectively {ours} of the root mean square radius ({other}: {theirs}), and the "
        f"95% regions held {covered} of the {hidden}."
    )
    if OUTLINED in analysis.model.mean.attrs:
        yield "The landmarks had been placed on whole outlines, so broken outlines will have larger errors."


def _regression(analysis: Analysis) -> Iterator[str]:
    if analysis.regression is None:
        return
    terms = "; ".join(
        f"{term}: R\N{SUPERSCRIPT TWO} = {row['r_squared']:.2g}, {spell_p(row['p'])}"
        for term, row in analysis.regression.table.iterrows()
    )
    yield (
        "Shape was regressed on each term, adjusted for any others, and tested by permutation in the metric "
        f"of the estimated covariance ({terms}). Tests of single landmarks control the family-wise error."
    )
