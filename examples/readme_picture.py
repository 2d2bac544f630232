"""The README's picture: the three ways in, each above what shapecov makes of it.

The vertebrae are real and their gap is artificial. The masks are drawn from their outlines. See
datasets/README.md. The surfaces are any folder of meshes of one bone, of which the last is held out and cut.
Those in the README are the tali of Lenz et al. (github.com/Lenz-Lab/TalocruralShapeModeling, CC0):

    python examples/readme_picture.py --surfaces Bone_Meshes/*_talus.ply --unit mm -o docs/images/ways_in.png

Without --surfaces, it takes synthetic bones and says so.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image, ImageDraw

import shapecov
from shapecov import plot
from shapecov.plot.drawing import draw
from shapecov.plot.scenes.completed import completion_scene
from shapecov.plot.scenes.scene import Layer
from shapecov.plot.scenes.views import best_view
from shapecov.plot.style import GREY, INK, SURFACE
from shapecov.shapes.meshes import simulate_bones
from shapecov.shapes.meshes.surface import keep_faces

DATASETS = Path(__file__).resolve().parents[1] / "datasets"
PIXELS = 200


def upright(shapes: xr.DataArray, truth: xr.DataArray) -> xr.DataArray:
    """Turn each outline so that its spine, from landmark 0 to landmark 30, points up. Only for looks."""
    x, y = (truth[:, 30] - truth[:, 0]).values.T
    turned = (shapes.values @ [1, 1j]) * np.exp(1j * np.arctan2(x, y))[:, None]
    return shapes.copy(data=np.stack([turned.real, turned.imag], axis=-1))


def from_landmarks(given: Axes, made: Axes, truth: xr.DataArray) -> None:
    damaged = shapecov.read(DATASETS / "vertebrae_damaged.tps")
    truth = truth.sel(specimen=damaged.specimen.values)
    damaged, truth = upright(damaged, truth), upright(truth, truth)
    done = shapecov.fit(damaged).complete(damaged.sel(specimen="large_07"))  # The truth takes no part.
    plot.completion(done, truth=truth, ax=made)
    given.plot(*damaged.sel(specimen="large_07").values.T, "o", color=INK, markersize=3)
    given.set_aspect("equal")
    made.set_title("completed, with 95% regions")


def from_masks(given: Axes, made: Axes, truth: xr.DataArray) -> None:
    outlines, masks = upright(truth, truth).values[2::4], []
    with tempfile.TemporaryDirectory() as folder:
        for number, outline in enumerate(outlines):
            centred = outline - (outline.min(axis=0) + outline.max(axis=0)) / 2
            mask = Image.new("L", (PIXELS, PIXELS))
            corners = PIXELS / 2 + 0.8 * centred * [1, -1]
            ImageDraw.Draw(mask).polygon(corners.ravel().tolist(), fill=255)
            mask.save(Path(folder) / f"vertebra_{number:02}.png")
            masks.append(np.pad(mask, 3, constant_values=255))
        model = shapecov.fit(shapecov.from_outlines(shapecov.read_outlines(folder), landmarks=100))
    given.imshow(np.block([masks[0:18:6], masks[3:18:6]]), cmap="gray")
    plot.modes(model, 1, ax=made)
    made.set_title("matched, with modes of variation")


def from_meshes(given: Axes, made: Axes, surfaces: dict[str, shapecov.Surface], unit: str) -> None:
    *training, held_out = surfaces.values()
    model = shapecov.fit(shapecov.from_surfaces(training, reflect=True), reflect=True)
    view = best_view(held_out.vertices, y_down=False)
    heights = held_out.centres @ (np.array([0.55, -0.8, 0.35]) @ view.basis)
    fragment = keep_faces(held_out, heights < np.quantile(heights, 0.8))
    done = model.complete_surface(fragment).isel(specimen=0).assign_coords(unit=unit)
    scene = completion_scene(done)
    outside = fragment.area_vectors @ view.basis[2] > 0
    sides = [
        Layer("mesh", fragment.vertices, pen, faces=fragment.faces[chosen])
        for pen, chosen in [(replace(SURFACE, colour=GREY), ~outside), (SURFACE, outside)]
    ]
    draw([replace(scene, layers=sides, scale=None)], [view], given, 1, paired=False)
    draw([scene], [view], made, 1, paired=False)
    for each in [*given.patches, *given.texts]:  # One scale bar is enough.
        each.remove()
    given.set_ylim(np.quantile(view.of(fragment.vertices)[:, 1], [0, 1]))
    made.set_title("mended, from any pose")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--surfaces", type=Path, nargs="+", help="meshes, or a folder of them")
    parser.add_argument("--unit", default="", help="of the meshes")
    parser.add_argument("-o", "--output", type=Path, default=Path("figures/ways_in.png"))
    options = parser.parse_args()

    vertebrae = shapecov.read(DATASETS / "vertebrae.tps")
    surfaces = shapecov.read_surfaces(options.surfaces) if options.surfaces else simulate_bones(7)
    figure = plt.figure(figsize=(11.5, 6.2), dpi=150, layout=ConstrainedLayoutEngine(h_pad=0.08))
    columns = figure.subplots(2, 3, height_ratios=[1, 1.55]).T
    from_landmarks(*columns[0], vertebrae)
    from_masks(*columns[1], vertebrae)
    from_meshes(*columns[2], surfaces, options.unit)
    headings = ["Landmarks", "Masks", "Meshes" if options.surfaces else "Meshes (synthetic)"]
    for (given, made), heading in zip(columns, headings, strict=True):
        given.set_axis_off()
        given.set_title(heading, fontsize="xx-large", fontweight="bold", color=INK, pad=12)
        made.set_title(f"\N{DOWNWARDS ARROW}\n{made.get_title()}", fontsize="large", color=INK)
    options.output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.output)
    print(f"Wrote {options.output}, {options.output.stat().st_size // 1000} kB.")


if __name__ == "__main__":
    main()
