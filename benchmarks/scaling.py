"""Each tool against itself on larger rigs. Each measurement has its own process, for its peak memory."""

import ctypes
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from rotation_tools import api, core
from rotation_tools.channels.versions import slot_of

from .measuring import heading, row, seconds, verdict

_BONES, _FRAMES = 10, 3600
_RUNS: dict[str, dict[str, Any]] = {
    "analyze": {},
    "fix_flips": {},
    "resample": {"method": "SQUAD"},
    "clear_inbetweens": {},
    "convert_mode": {"mode": "XYZ"},
    "reduce": {},
    "reduce, all channels within a distance": {"channels": "ALL", "distance": 0.02, "tolerance": 0.035},
    "mend_glitches": {},
    "smooth": {},
    "close_loop": {},
    "clean": {"width": 2},
    "offset": {"rotation": (0.3, 0.2, 0.1)},
    "change_axes": {"preset": "Y_UP_TO_Z_UP"},
}


def _capture(bones: int, frames: int, step: int, has_glitches: bool) -> Any:
    """Chains of five tumbling bones with slight noise, and a flip every 500 frames."""
    bpy.ops.wm.read_homefile(use_empty=True)
    context: Any = bpy.context
    rig: Any = bpy.data.objects.new("Rig", bpy.data.armatures.new("Rig"))
    context.scene.collection.objects.link(rig)
    context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    for number in range(bones):
        bone = rig.data.edit_bones.new(str(number))
        bone.head, bone.tail = (0, number % 5, 0), (0, number % 5 + 1, 0)
        bone.parent = rig.data.edit_bones[str(number - 1)] if number % 5 else None
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.keyframe_insert("location")
    clip, random, times = slot_of(rig.animation_data), np.random.default_rng(0), np.arange(0, frames, step)
    assert clip
    for bone in rig.pose.bones:
        angles = np.sin(times[:, None] / random.uniform(15, 25, 3)) + random.normal(0, 5e-4, (len(times), 3))
        angles[(times % 1000 // 10 == 30) & has_glitches, 2] += 3
        for channel, values in enumerate(core.from_euler(angles).T * (-1) ** (times // 500)):
            curve = clip.new_fcurve(bone.path_from_id("rotation_quaternion"), channel, None)
            curve.keyframe_points.add(len(times))
            curve.keyframe_points.foreach_set(
                "co", np.column_stack([times, values]).astype(np.float32).ravel()
            )
            curve.keyframe_points.foreach_set("interpolation", np.ones(len(times), dtype=np.uint8))
            curve.update()
    return rig


def _megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def _measure(tool: str, bones: int, frames: int) -> tuple[float, float]:
    """Seconds, and megabytes added at the peak."""
    rig = _capture(bones, frames, 12 if tool == "clear_inbetweens" else 1, tool == "mend_glitches")
    if tool == "clear_inbetweens":
        api.resample(rig, output="BAKE")
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = _megabytes("VmRSS")
    time = seconds(lambda: getattr(api, tool.partition(",")[0])(rig.pose.bones, **_RUNS[tool]))
    return time, _megabytes("VmHWM") - before


def _in_new_process(tool: str, more_bones: int, more_frames: int) -> list[float]:
    command = [sys.executable, "-m", __name__, tool, str(_BONES * more_bones), str(_FRAMES * more_frames)]
    return json.loads(re.findall(r"MEASURED (.*)", subprocess.check_output(command, text=True))[0])


def compare() -> Iterator[str]:
    if sys.platform != "linux":
        yield "\nScaling is measured on Linux alone, which tells a process its peak memory."
        return
    sizes = (
        f"{_BONES} bones by {_FRAMES:,} frames",
        "10 times the frames",
        "10 times the bones",
        "10 times both",
    )
    yield from heading("Time, added memory", *sizes, "Target")
    for tool in _RUNS:
        rounds = [[_in_new_process(tool, *size) for size in ((1, 1), (1, 10), (10, 1))] for _ in range(3)]
        base, *larger = np.median(rounds, axis=0)
        ratios, large = np.array(larger) / base, _in_new_process(tool, 10, 10)
        yield row(
            f"`{tool}`",
            "{:.2f} s, {:.1f} MB".format(*base),
            *("×{:.1f}, ×{:.1f}".format(*ratio) for ratio in ratios),
            "{:.0f} s, {:.0f} MB".format(*large),
            verdict("×12, 1 GB", np.max(ratios) <= 12 and large[1] < 1000),
        )


if __name__ == "__main__":
    print("MEASURED", json.dumps(_measure(sys.argv[1], *map(int, sys.argv[2:]))))
