"""The README's picture: all five damaged vertebrae completed, and two modes, from one file of 25 outlines.

The outlines are real and their gaps artificial: see datasets/README.md. To renew the picture, run

    python examples/readme_picture.py --output docs/images/vertebrae.png
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

import shapecov
from shapecov import plot

DATASETS = Path(__file__).resolve().parents[1] / "datasets"


def upright(shapes: xr.DataArray, truth: xr.DataArray) -> xr.DataArray:
    """Turn each outline so that its spine, from landmark 0 to landmark 30, points up. Only for looks."""
    x, y = (truth[:, 30] - truth[:, 0]).values.T
    turned = (shapes.values @ [1, 1j]) * np.exp(1j * np.arctan2(x, y))[:, None]
    return shapes.copy(data=np.stack([turned.real, turned.imag], axis=-1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("figures/vertebrae.png"))
    output = parser.parse_args().output

    damaged = shapecov.read(DATASETS / "vertebrae_damaged.tps")
    truth = shapecov.read(DATASETS / "vertebrae.tps").sel(specimen=damaged.specimen.values)
    damaged, truth = upright(damaged, truth), upright(truth, truth)
    model = shapecov.fit(damaged)  # The true positions of the gaps take no part.
    done = model.complete(damaged[damaged.isnull().any(["landmark", "axis"]).values])

    figure = plt.figure(figsize=(11.5, 5.7), dpi=150, layout=ConstrainedLayoutEngine(h_pad=0.1))
    left, right = figure.subfigures(1, 2, width_ratios=[3, 1.08])
    left.suptitle("Mouse vertebrae with gaps cut out, completed from 25 outlines", fontsize="x-large")
    *panels, spare = left.subplots(2, 3).flat
    for specimen, panel in enumerate(panels):
        plot.completion(done, specimen, truth=truth, ax=panel).set_title("")
        legend = panel.get_legend()
        legend.remove()
    labels = [text.get_text() for text in legend.get_texts()]
    spare.legend(
        legend.legend_handles, labels, loc="center", frameon=False, fontsize="large", labelspacing=0.8
    )
    spare.set_axis_off()
    right.suptitle("and how they vary", fontsize="x-large")
    right.set_facecolor("#f7f8fa")
    for number, panel in enumerate(plot.modes(model, 2, ax=right.subplots(2, 1)), 1):
        panel.set_title(f"Mode {number}")

    figure.canvas.draw()
    output.parent.mkdir(parents=True, exist_ok=True)
    picture = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(output, optimize=True)
    print(f"Wrote {output}, {output.stat().st_size // 1000} kB.")


if __name__ == "__main__":
    main()
