"""Importing BVH, from a copy in the one spelling that Blender's importer reads."""

from pathlib import Path

import bpy
import numpy as np

from ...files.bvh.document import Bvh, rotation_channels
from ...files.bvh.text import BvhJoint, bvh_bytes
from ...files.opening import name_of
from .timeline import set_frame_rate


def _channels(joint: BvhJoint) -> list[str]:
    """No scale, and all three rotation channels or none."""
    own = [channel for channel in joint.columns if "scale" not in channel]
    turns = any("rotation" in channel for channel in own)
    return list(dict.fromkeys([*own, *rotation_channels(joint)])) if turns else own


def read(document: Bvh, path: Path, scratch: Path) -> list[str]:
    text = document.text
    set_frame_rate(1 / text.frame_time)
    columns = [joint.columns.get(channel, -1) for joint in text.joints for channel in _channels(joint)]
    table = np.pad(text.table, ((0, 0), (0, 1)))[:, columns]
    # The importer names the rig and its action after the file.
    copy = scratch / f"{name_of(path)}.bvh"
    copy.write_bytes(bvh_bytes(text.joints, _channels, table, text.frame_time))
    bpy.ops.import_anim.bvh(filepath=str(copy), rotate_mode="NATIVE")
    has_scale = any("scale" in channel for joint in text.joints for channel in joint.columns)
    return [
        "Blender's BVH importer unwraps Euler angles, so flips in the file itself were mended on the way in.",
        *["Blender reads no scale from BVH, so its scale channels were left out."] * has_scale,
    ]
