"""From meshes without landmarks to a model, and from a broken bone to a whole one.

The bones are synthetic. For your own, use shapecov.read_surfaces(FOLDER).
The picture and the meshes go to figures/. With --quick, there are fewer bones and vertices.
"""

import sys
from pathlib import Path

import numpy as np

import shapecov
from shapecov import Surface, plot
from shapecov.shapes.meshes import simulate_bones
from shapecov.shapes.meshes.nearest import Locator


def main() -> None:
    count, vertices = (4, 200) if "--quick" in sys.argv else (15, 1000)
    bones = simulate_bones(count + 1)
    _, whole = bones.popitem()
    model = shapecov.fit(shapecov.from_surfaces(bones, vertices))

    # Break the largest knob off the bone that the model never saw.
    distances = np.linalg.norm(whole.centres - whole.vertices[0], axis=1)
    lost = distances < np.quantile(distances, 0.2)
    done = model.complete_surface({"broken": Surface(whole.vertices, whole.faces[~lost])})

    mended = Surface(done["position"].values[0], shapecov.get_faces(done))
    estimated = ~done["observed"].values[0, :, 0]
    variances = np.einsum("ki,kij,kj->k", mended.normals, done["covariance"].values[0], mended.normals)
    misses, bounds = Locator(whole).distances(mended.vertices)[estimated], 1.96 * variances[estimated] ** 0.5
    print(f"Estimated {estimated.sum()} of {vertices} vertices of a synthetic bone, about 50 mm long.")
    print(f"They miss the true surface by {misses.mean():.2f} mm on average.")
    print(f"Their 95% regions reach {bounds.mean():.2f} mm, and {(misses < bounds).mean():.0%} hold it.")

    Path("figures").mkdir(exist_ok=True)
    shapecov.write(done, "figures/mended_bone.ply", overwrite=True)
    np.ravel(plot.completion(done))[0].figure.savefig("figures/mended_bone.png", dpi=130)


if __name__ == "__main__":
    main()
