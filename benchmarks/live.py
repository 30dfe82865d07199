"""Live updates on a generated Rigify rig: beside a frame change, and beside the last release."""

import json
import os
import sys
from collections.abc import Iterator
from importlib import import_module
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any

import bpy
import numpy as np

from rotation_tools import api, core

from .measuring import heading, row, seconds, speed_row, verdict
from .playing import ops
from .releases import LAST_RELEASE, PROJECT, beside, measured_in, median_round

_POSES, _BODY = 20, 60


def _measure(method: str, output: str, bones: int, edited: int, rounds: int) -> tuple[float, float]:
    """The median seconds of a frame change, and of the update after one key on some of the live bones."""
    context: Any = bpy.context
    ops.wm.read_homefile(use_empty=True)
    import_module("addon_utils").enable("rigify", default_set=True)
    ops.object.armature_human_metarig_add()
    ops.pose.rigify_generate()
    rig, random, frames = context.object, np.random.default_rng(0), count()
    free = (bone for bone in rig.pose.bones if bone.custom_shape and not any(bone.lock_rotation))
    controls = [bone for bone in free if bone.rotation_mode == "QUATERNION"][:bones]
    follow_edits = import_module(
        f"rotation_tools.{'pipeline.live' if output == 'FIT' else 'live.updating'}"
    ).follow_edits

    def key(pose: int, chosen: int = bones) -> None:
        for bone in controls[:chosen]:
            bone.rotation_quaternion = core.from_euler(random.uniform(-0.7, 0.7, 3))
            bone.keyframe_insert("rotation_quaternion", frame=1 + 10 * pose)

    for pose in range(_POSES):
        key(pose)
    assert (
        len(api.resample(controls, method=method, timing="EASED", output=output, live=True).changed) == bones
    )
    changes, updates = [], []
    for number in range(rounds):
        key((7 + number) % _POSES, edited)
        context.scene.frame_set(next(frames))
        changes.append(seconds(lambda: context.scene.frame_set(next(frames))))
        updates.append(seconds(lambda: follow_edits([rig.animation_data.action])))
    return median(changes), median(updates)


def _whole_body(old: Path) -> Iterator[str]:
    yield from heading(f"One key on {_BODY} bones", "Peer", "Ours", "Ratio", "Target")
    rounds = [
        [
            measured_in(tree, __name__, ["SQUAD", output, _BODY, _BODY, 9])[1]
            for tree, output in ((old, "FIT"), (PROJECT, "HANDLES"))
        ]
        for _ in range(7)
    ]
    theirs, ours = median_round(rounds)
    yield speed_row("The panel's Live, Squad and Eased", "0.2.0", theirs, ours, 5)


def compare() -> Iterator[str]:
    yield from heading("One key on one bone", "A frame change", "An update", "In frame changes", "Target")
    for method, bones in (("SLERP", 1), ("SQUAD", 1), ("SQUAD", _BODY)):
        arguments = [method, "HANDLES", bones, 1, 100]
        change, update = median_round([measured_in(PROJECT, __name__, arguments) for _ in range(7)])
        times = (f"{1000 * each:.1f} ms" for each in (change, update))
        name = f"{method.title()}, Eased, {bones} live"
        yield row(name, *times, f"{update / change:.1f}", verdict("3", update <= 3 * change))
    yield from beside(LAST_RELEASE, _whole_body)


if __name__ == "__main__":
    print("MEASURED", json.dumps(_measure(*json.loads(sys.argv[1]))), flush=True)
    os._exit(0)  # before 5.0, the module may crash on a normal exit
