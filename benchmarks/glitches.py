"""Mend Glitches on sound clips, beside the last release, and on glitches that are put into real captures."""

import json
import math
import sys
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from scipy.spatial.transform import Rotation

from rotation_tools import api

from .measuring import heading, row, verdict
from .playing import frames_keyed, load, played, rig, rotation_curves
from .releases import LAST_RELEASE, PROJECT, beside, measured_in

_CAPTURES = "cmu_12_01_walk.bvh", "threejs_pirouette.bvh"
_SOUND = (
    "kaykit_Knight.glb",
    "mesh2motion_spider.glb",
    "khronos_Fox.glb",
    "quaternius_robot.blend",
    "godot_platformer_player.glb",
    _CAPTURES[0],
)
FILES = *_SOUND, *_CAPTURES
_SIZES, _LENGTHS, _MENDED_WITHIN = (20, 45, 90, 135, 180), (1, 3, 10, 30), 0.2


def _changed_clips(folder: str, options: dict[str, Any]) -> tuple[int, int]:
    """And all clips."""
    changed = clips = 0
    for name in _SOUND:
        load(Path(folder, name))
        changed += len({each.action for each in api.mend_glitches(rig(), actions="ALL", **options).changed})
        clips += len({action for action, _ in rotation_curves()})
    return changed, clips


def _sound(data: Path, old: Path) -> Iterator[str]:
    yield from heading("Sound clips", "Changed", "Target")
    theirs, clips = measured_in(old, __name__, [str(data), {}])
    yield row("Release 0.2.0, from 15°", f"{theirs} of {clips}", "")
    for degrees, most in ((15, theirs // 2), (60, 0)):
        ours = measured_in(PROJECT, __name__, [str(data), {"smallest": math.radians(degrees)}])[0]
        yield row(f"Ours, from {degrees}°", f"{ours} of {clips}", verdict(f"at most {most}", ours <= most))


def _mended(path: Path, step: int, size: int, count: int, random: np.random.Generator) -> list[bool]:
    """Whether each moving bone's one glitch is mended, in the clip with every `step`th frame."""
    load(path)
    context: Any = bpy.context
    context.scene.render.fps = 120 // step
    right = played({name: frames[1::step] for name, frames in frames_keyed().items()})
    frames, glitches = np.arange(len(next(iter(right.values())))), {}
    for name, curves in rotation_curves().items():
        start, turn = (
            random.integers(8, len(frames) - count - 8),
            Rotation.from_rotvec(np.radians(size) * _axis(random)),
        )
        glitches[name], poses = slice(start, start + count), right[name].as_quat()
        wrong = right[name] * turn if random.random() < 0.5 else turn * right[name]
        poses[glitches[name]] = wrong.as_quat()[glitches[name]]
        for curve in curves:
            curve.keyframe_points.clear()
            curve.keyframe_points.add(len(frames))
            curve.keyframe_points.foreach_set(
                "co", np.column_stack([frames, poses[:, curve.array_index - 1]]).ravel()
            )
            curve.update()
    api.mend_glitches(rig())
    after = played(dict.fromkeys(right, frames))
    errors = ((right[name].inv() * after[name]).magnitude()[own].max() for name, own in glitches.items())
    moves = ((poses[0].inv() * poses).magnitude().max() > 1e-3 for poses in right.values())
    return [
        error < _MENDED_WITHIN * np.radians(size)
        for error, counts in zip(errors, moves, strict=True)
        if counts
    ]


def _axis(random: np.random.Generator) -> Any:
    axis = random.normal(size=3)
    return axis / np.linalg.norm(axis)


def compare(data: Path) -> Iterator[str]:
    yield from heading("Glitches mended", *(f"{count} frames" for count in _LENGTHS))
    random, large = np.random.default_rng(0), []
    for size in _SIZES:
        shares = [
            np.mean(
                [
                    each
                    for name, step in product(_CAPTURES, (1, 4))
                    for each in _mended(data / name, step, size, count, random)
                ]
            )
            for count in _LENGTHS
        ]
        large += shares if size >= 90 else []
        yield row(f"{size}°", *(f"{share:.0%}" for share in shares))
    yield f"\nFrom 90° up: {np.mean(large):.1%} ({verdict('95%', bool(np.mean(large) >= 0.95))})"
    yield from beside(LAST_RELEASE, partial(_sound, data))


if __name__ == "__main__":
    print("MEASURED", json.dumps(_changed_clips(*json.loads(sys.argv[1]))))
