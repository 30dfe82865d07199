"""The tools against Blender's own, on real files."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import bpy
import numpy as np

from rotation_tools import api

from .measuring import best_times, heading, row, seconds, speed_row, verdict
from .playing import (
    frames_keyed,
    in_graph_editor,
    key_count,
    load,
    ops,
    played,
    rig,
    rotation_curves,
    worst_angle,
)

_ROBOT, _LONG, _SHORT = (
    "quaternius_robot.blend",
    "cmu_94_01_long.bvh",
    ("cmu_12_01_walk.bvh", "threejs_pirouette.bvh"),
)
FILES = _ROBOT, _LONG, *_SHORT


def _result(path: Path, work: Callable[[], object]) -> tuple[int, float, float]:
    """Keys, worst angle and seconds."""
    load(path)
    frames = frames_keyed()
    before = played(frames)
    time = seconds(work)
    return key_count(), worst_angle(before, played(frames)), time


def _blenders_converter(mode: str, bake: bool = False) -> None:
    ops.anim.rotation_mode_convert(mode=mode, bake=bake)


def _convert(data: Path, has_converter: bool) -> Iterator[str]:
    load(data / _ROBOT)
    baked = 3 * sum(map(len, frames_keyed().values()))
    yield from heading(
        f"`{_ROBOT}` to XYZ", "Actions that still play", "Worst angle", "Keys", "Of a bake", "Time", "Target"
    )
    works: dict[str, Callable[[], object]] = {"Ours": lambda: api.convert_mode(rig(), mode="XYZ")}
    if has_converter:
        works |= {
            "Blender": partial(_blenders_converter, "XYZ"),
            "Blender, baked": partial(_blenders_converter, "XYZ", True),
        }
    times = {}
    for name, work in works.items():
        keys, angle, times[name] = min(
            (_result(data / _ROBOT, work) for _ in range(3)), key=lambda each: each[2]
        )
        actions = len({action for action, _ in rotation_curves()})
        met = actions == len(bpy.data.actions) and angle <= 0.1 and keys <= 0.15 * baked
        target = verdict("all, 0.1°, 15%", met) if name == "Ours" else ""
        yield row(
            name,
            f"{actions} of {len(bpy.data.actions)}",
            f"{angle:.3f}°",
            f"{keys:,}",
            f"{keys / baked:.1%}",
            f"{times[name]:.3f} s",
            target,
        )
    for name in list(works)[1:]:
        yield f"Ours takes {times['Ours'] / times[name]:.0f} times the time of: {name}."


def _our_reduce(degrees: float, handles: str) -> None:
    api.reduce(rig(), tolerance=np.radians(degrees), handles=handles)


def _reduce(data: Path) -> Iterator[str]:
    yield from heading("Reduce, at Decimate's worst angle", "Keys", "Worst angle", "Time")
    ratios = []
    for name in _SHORT:
        theirs = _result(
            data / name, partial(in_graph_editor, ops.graph.decimate, mode="ERROR", remove_error_margin=0.002)
        )
        results = {"Decimate": theirs}
        for handles in ("FREE", "ALIGNED"):
            work = partial(_our_reduce, theirs[1], handles)
            results[f"ours, {handles.lower()} handles"] = _result(data / name, work)
        yield from (
            row(f"`{name}`: {who}", f"{keys:,}", f"{angle:.3f}°", f"{time:.2f} s")
            for who, (keys, angle, time) in results.items()
        )
        ratios.append(np.divide(results["ours, free handles"], theirs))
    keys, speed = np.prod(ratios, axis=0)[0] ** (1 / len(ratios)), 1 / np.max(ratios, axis=0)[2]
    yield row(
        "Free handles against Decimate",
        f"{keys:.2f} of its keys ({verdict('0.8', keys <= 0.8)})",
        "",
        f"at least {speed:.0f} times as fast ({verdict('5', speed >= 5)})",
    )


def _smooth(data: Path) -> Iterator[str]:
    yield from heading(
        f"Smoothing `{_LONG}` as quaternions", "Largest move of a pose", "Largest change that its flips make"
    )
    works: dict[str, Callable[[], object]] = {
        "Ours, sigma 2": lambda: api.smooth(rig()),
        "Blender's Gaussian": partial(in_graph_editor, ops.graph.gaussian_smooth, factor=1),
        "Blender's Butterworth": partial(in_graph_editor, ops.graph.butterworth_smooth),
    }
    for name, work in works.items():
        angle = _result(data / _LONG, work)[1]
        frames = frames_keyed()
        with_flips = played(frames)
        load(data / _LONG)
        api.fix_flips(rig())
        work()
        yield row(name, f"{angle:.1f}°", f"{worst_angle(with_flips, played(frames)):.1f}°")


def _copy_points() -> None:
    for curves in rotation_curves().values():
        for curve in curves:
            points = np.empty(2 * len(curve.keyframe_points), dtype=np.float32)
            curve.keyframe_points.foreach_get("co", points)
            curve.keyframe_points.foreach_set("co", points)


def _speed(data: Path, has_converter: bool) -> Iterator[str]:
    yield from heading(f"`{_LONG}`", "Peer", "Ours", "Ratio", "Target")
    if has_converter:
        theirs, ours = best_times(
            partial(_blenders_converter, "QUATERNION"),
            lambda: api.convert_mode(rig()),
            before=partial(load, data / _LONG, "NATIVE"),
        )
        yield speed_row("Convert Mode to quaternions", "Blender's converter", theirs, ours, 2)
    theirs, ours = best_times(_copy_points, lambda: api.fix_flips(rig()), before=partial(load, data / _LONG))
    peer, ratio = f"a bulk read and write of `co`: {theirs:.3f} s", ours / theirs
    yield row(
        "Fix Flips", peer, f"{ours:.3f} s", f"{ratio:.1f} times its time", verdict("at most 2", ratio <= 2)
    )


def compare(data: Path) -> Iterator[str]:
    has_converter = "rotation_mode_convert" in dir(ops.anim)
    if not has_converter:
        yield "\nThis Blender has no converter to compare with. Blender 5.3, on Python 3.13, has."
    yield from _convert(data, has_converter)
    yield from _reduce(data)
    yield from _smooth(data)
    yield from _speed(data, has_converter)
