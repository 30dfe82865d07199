"""Today's tools beside those of earlier releases, each run in a process of its own."""

import json
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from rotation_tools import api

from .measuring import heading, row, seconds, speed_row, verdict
from .playing import bone_ends, key_count, load, rig
from .releases import FIRST_RELEASE, LAST_RELEASE, PROJECT, beside, measured_in, median_round

_RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "Convert Mode to XYZ": ("convert_mode", {"mode": "XYZ"}),
    "Reduce, all actions and channels": ("reduce", {"actions": "ALL", "channels": "ALL"}),
}
_CONVERT, _REDUCE = _RUNS
# A file, the work, how many times as fast it is to be, and the rounds.
_SPEEDS = (
    ("quaternius_robot.blend", _CONVERT, 3, 9),
    ("godot_platformer_player.glb", _CONVERT, 2, 5),
    ("kaykit_Knight.glb", _REDUCE, 3, 1),
    ("mesh2motion_spider.glb", _REDUCE, 3, 5),
    ("cmu_94_01_long.bvh", _CONVERT, 1, 5),
)
_CAPTURES = "cmu_12_01_walk.bvh", "threejs_pirouette.bvh", "cmu_49_08.fbx"
FILES = (*(name for name, *_ in _SPEEDS), *_CAPTURES)


def _measure(path: str, tool: str, options: dict[str, Any]) -> tuple[float, int, float]:
    """Seconds, rotation keys, and for a run with a tolerance how far a bone's head or tail has strayed."""
    load(Path(path))
    before = bone_ends() if "tolerance" in options else None
    time = seconds(lambda: getattr(api, tool)(rig(), **options))
    return (
        time,
        key_count(),
        0 if before is None else float(np.linalg.norm(bone_ends() - before, axis=2).max()),
    )


def _in_new_process(tree: Path, path: Path, tool: str, options: dict[str, Any]) -> list[float]:
    return measured_in(tree, __name__, [str(path), tool, options])


def _speeds(data: Path, old: Path) -> Iterator[str]:
    yield from heading("Beside release 0.2.0", "Peer", "Ours", "Ratio", "Target")
    for name, work, target, count in _SPEEDS:
        rounds = [
            [_in_new_process(tree, data / name, *_RUNS[work])[0] for tree in (old, PROJECT)]
            for _ in range(count)
        ]
        theirs, ours = median_round(rounds)
        yield speed_row(f"`{name}`: {work}", "0.2.0", theirs, ours, target)


def _distance(data: Path, old: Path) -> Iterator[str]:
    yield from heading(
        "Reduce, at 0.1.0's drift", "Drift, theirs and ours", "Rotation keys", "Of its keys", "Of its time"
    )
    ratios = []
    for name in _CAPTURES:
        theirs, ours = [], []
        for _ in range(2):
            theirs.append(_in_new_process(old, data / name, "reduce", {"tolerance": np.radians(0.1)}))
            options = {"tolerance": np.radians(2), "distance": theirs[0][2]}
            ours.append(_in_new_process(PROJECT, data / name, "reduce", options))
        a, b = np.min(theirs, axis=0), np.min(ours, axis=0)
        ratios.append(b / a)
        yield row(
            f"`{name}`",
            f"{a[2]:.4f}, {b[2]:.4f}",
            f"{a[1]:,.0f} to {b[1]:,.0f}",
            f"{b[1] / a[1]:.2f}",
            f"{b[0] / a[0]:.1f}",
        )
    time, keys, _ = np.prod(ratios, axis=0) ** (1 / len(ratios))
    yield row(
        "Geometric mean",
        "",
        "",
        f"{keys:.2f} ({verdict('0.65', keys <= 0.65)})",
        f"{time:.1f} ({verdict('4', time <= 4)})",
    )


def compare(data: Path) -> Iterator[str]:
    yield from beside(LAST_RELEASE, partial(_speeds, data))
    yield from beside(FIRST_RELEASE, partial(_distance, data))


if __name__ == "__main__":
    print("MEASURED", json.dumps(_measure(*json.loads(sys.argv[1]))))
