"""From a folder of segmentation masks to modes of variation, and on to new masks.

The masks are artificial: they were drawn from real outlines of mouse vertebrae, see datasets/README.md.
Pictures go to figures/.
"""

from pathlib import Path

import numpy as np

import shapecov
from shapecov import plot

MASKS = Path(__file__).resolve().parents[1] / "datasets" / "vertebra_masks"
FIGURES = Path("figures")
NEW, CROPPED = ["control_04", "large_10", "small_05"], "large_07"


def save(axes: object, name: str) -> None:
    np.ravel(axes)[0].figure.savefig(FIGURES / f"masks_{name}.png", dpi=110)


def main() -> None:
    FIGURES.mkdir(exist_ok=True)
    outlines = shapecov.read_outlines(MASKS)
    new, cropped = {name: outlines.pop(name) for name in NEW}, {CROPPED: outlines.pop(CROPPED)}

    shapes = shapecov.from_outlines(outlines, landmarks=60)
    print(shapes.attrs["notes"])
    model = shapecov.fit(shapes)  # It warns of control_13, whose outline has a notch that no other has.
    save(plot.modes(model, 3), "modes")

    # New masks must get the model's own landmarks, or their scores would mean nothing.
    scores = model.project(shapecov.from_outlines(new, reference=model), 3) / model.modes(3).spread
    print("\nNew masks on the first three modes, in spreads:")
    print(scores.to_pandas().rename(columns=lambda mode: mode + 1).round(1))

    # What the image's border cut off can be completed.
    save(plot.completion(model.complete_contour(cropped), traced=cropped), "completion")


if __name__ == "__main__":
    main()
