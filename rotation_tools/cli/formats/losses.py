"""What the scene plays and another format can't hold."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import bpy
import numpy as np

from ...channels.keys import read_curve
from ...channels.versions import slots_in
from ...core.arrays import gaps
from ...curves.curve import Interpolation
from ...curves.playback import is_still

_TRANSFORMS = ("location", "rotation", "scale")
_MOST_NAMED = 5


def _lost(fcurve: Any, family: str) -> Iterator[str]:
    prop = fcurve.data_path.rpartition(".")[2].removeprefix("delta_")
    curve = read_curve(fcurve, 0.0)
    if is_still(curve):
        return
    if not prop.startswith(_TRANSFORMS):
        is_held = fcurve.data_path.startswith("key_blocks") or (family == "fbx" and prop == "lens")
        if family == "bvh" or not is_held:
            yield f"the keys of {'custom properties' if prop.endswith(']') else prop}"
        return
    if curve.cycles or curve.extrapolates:
        yield "the loop or extrapolation outside the keys"
    changes = np.abs(gaps(curve.values))
    if family == "gltf":
        return
    if ((curve["interpolation"][:-1] == Interpolation.CONSTANT) & (changes > 1e-6)).any():
        yield "a step between two frames, which becomes a quick move"
    if (np.abs(curve.frames - np.round(curve.frames)) > 0.01).any():
        yield "keys between frames"
    if prop == "rotation_euler" and (changes > np.pi * np.maximum(gaps(curve.frames), 2) / 1.5).any():
        yield "all turns of a spin that nears a half turn a frame"


def losses(family: str) -> list[str]:
    actions: dict[str, dict[str, None]] = defaultdict(dict)
    for action in bpy.data.actions:
        for fcurve in (fcurve for slot in slots_in(action) for fcurve in slot.fcurves if not fcurve.mute):
            for loss in _lost(fcurve, family):
                actions[loss][f'"{action.name}"'] = None
    name = {"gltf": "glTF"}.get(family, family.upper())
    return [
        f"The {name} file does not hold {loss}: in {', '.join([*names][:_MOST_NAMED])}"
        + (f" and {len(names) - _MOST_NAMED} more." if len(names) > _MOST_NAMED else ".")
        for loss, names in actions.items()
    ]
