"""One live update beside a frame change, on a generated Rigify rig."""

from collections.abc import Iterator
from importlib import import_module
from itertools import count
from statistics import median
from typing import Any

import bpy
import numpy as np

from rotation_tools import api, core
from rotation_tools.live.updating import follow_edits

from .measuring import heading, row, seconds, verdict
from .playing import ops

_POSES, _ROUNDS = 20, 40


def _row(method: str, timing: str) -> str:
    context: Any = bpy.context
    ops.wm.read_homefile(use_empty=True)
    import_module("addon_utils").enable("rigify", default_set=True)
    ops.object.armature_human_metarig_add()
    ops.pose.rigify_generate()
    bone, random, frames = context.object.pose.bones["hand_ik.L"], np.random.default_rng(0), count()

    def key(pose: int) -> None:
        bone.rotation_quaternion = core.from_euler(random.uniform(-0.7, 0.7, 3))
        bone.keyframe_insert("rotation_quaternion", frame=1 + 10 * pose)

    for pose in range(_POSES):
        key(pose)
    api.resample(bone, method=method, timing=timing, live=True)
    changes, updates = [], []
    for number in range(_ROUNDS):
        key(number % _POSES)
        context.scene.frame_set(next(frames))
        changes.append(seconds(lambda: context.scene.frame_set(next(frames))))
        updates.append(seconds(lambda: follow_edits([context.object.animation_data.action])))
    change, update = median(changes), median(updates)
    return row(
        f"{method.title()}, {timing.title()}",
        f"{1000 * change:.1f} ms",
        f"{1000 * update:.1f} ms",
        f"{update / change:.1f}",
        verdict("3", update <= 3 * change),
    )


def compare() -> Iterator[str]:
    yield from heading(
        f"Live, a bone with {_POSES} poses", "A frame change", "An update", "In frame changes", "Target"
    )
    for method, timing in (("SLERP", "EVEN"), ("SLERP", "EASED"), ("SQUAD", "EASED")):
        yield _row(method, timing)
