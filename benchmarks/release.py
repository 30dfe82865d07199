"""Today's tools beside those of release 0.1.0, each run in a process of its own."""

import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rotation_tools import api

from .measuring import heading, row, seconds, speed_row, verdict
from .playing import bone_ends, key_count, load, rig

_PROJECT, _RELEASE = Path(__file__).parents[1], "5dcd20f"
_RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "Convert Mode to XYZ": ("convert_mode", {"mode": "XYZ"}),
    "Resample, Squad and Eased": ("resample", {"method": "SQUAD", "timing": "EASED", "actions": "ALL"}),
}
_SPEEDS = {"quaternius_robot.blend": 4, "godot_platformer_player.glb": 2, "cmu_94_01_long.bvh": 1}
# A machine's speed drifts, so times are compared within a round, and the median round counts.
_ROUNDS = 7
_CAPTURES = "cmu_12_01_walk.bvh", "threejs_pirouette.bvh", "cmu_49_08.fbx"
FILES = (*_SPEEDS, *_CAPTURES)


def _measure(path: str, tool: str, options: dict[str, Any]) -> tuple[float, int, float]:
    """Seconds, rotation keys, and for Reduce how far a bone's head or tail has strayed."""
    load(Path(path))
    before = bone_ends() if tool == "reduce" else None
    time = seconds(lambda: getattr(api, tool)(rig(), **options))
    return (
        time,
        key_count(),
        0 if before is None else float(np.linalg.norm(bone_ends() - before, axis=2).max()),
    )


def _in_new_process(tree: Path, path: Path, tool: str, options: dict[str, Any]) -> list[float]:
    command = [sys.executable, "-P", "-m", __name__, json.dumps([str(path), tool, options])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), str(_PROJECT)])}
    return json.loads(
        re.findall(r"MEASURED (.*)", subprocess.check_output(command, env=environment, text=True))[0]
    )


def _speeds(data: Path, old: Path) -> Iterator[str]:
    yield from heading("Beside release 0.1.0", "Peer", "Ours", "Ratio", "Target")
    for name, target in _SPEEDS.items():
        for work, run in _RUNS.items():
            rounds = [
                [_in_new_process(tree, data / name, *run)[0] for tree in (old, _PROJECT)]
                for _ in range(_ROUNDS)
            ]
            theirs, ours = sorted(rounds, key=lambda times: times[0] / times[1])[_ROUNDS // 2]
            yield speed_row(f"`{name}`: {work}", "0.1.0", theirs, ours, target)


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
            ours.append(_in_new_process(_PROJECT, data / name, "reduce", options))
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
    archive = subprocess.run(
        ["git", "archive", _RELEASE, "rotation_tools"], cwd=_PROJECT, capture_output=True
    )
    if archive.returncode:
        yield f"\nNo comparison with release 0.1.0: git does not have the commit {_RELEASE} here."
        return
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield from _speeds(data, Path(folder))
        yield from _distance(data, Path(folder))


if __name__ == "__main__":
    print("MEASURED", json.dumps(_measure(*json.loads(sys.argv[1]))))
