"""Draw docs/methods.png: the angular speed of each method on the same keys."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from rotation_tools import core

FRAMES = np.array([0, 10, 34, 44, 72])
POSES = core.from_euler(np.radians([(0, 0, 0), (35, 10, 20), (70, -40, 135), (40, -10, 170), (-30, 30, 200)]))
TITLES = {
    "slerp": "Slerp and Screw: steady, with a jump at each pose",
    "nlerp": "Nlerp: a little faster in the middle",
    "squad": "Squad: no jump",
    "bezier": "Spherical Bézier: no jump",
    "spline": "Spline: no jump and no corner",
}


def main() -> None:
    times = np.linspace(0, FRAMES[-1], 1441)
    figure, plots = plt.subplots(
        len(TITLES), sharex=True, sharey=True, figsize=(7.5, 7), layout="constrained"
    )
    for plot, (method, title) in zip(plots, TITLES.items(), strict=True):
        rotations = core.interpolate(FRAMES, POSES, times, method)
        speeds = np.degrees(core.angle_between(rotations[:-1], rotations[1:])) / np.diff(times)
        plot.plot((times[:-1] + times[1:]) / 2, speeds)
        plot.set_title(title, loc="left", fontsize=10)
        plot.set_xticks(FRAMES)
        plot.grid(axis="x")
    figure.supxlabel("Frame (poses on the lines)", fontsize=10)
    figure.supylabel("Degrees a frame", fontsize=10)
    figure.savefig(Path(__file__).resolve().parents[1] / "docs" / "methods.png", dpi=100)


if __name__ == "__main__":
    main()
