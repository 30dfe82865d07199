"""Importing glTF: its keys on whole frames, its cubic keys with their tangents, and its lines as Slerp."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...channels.keys import get_field, read_curve, replace_keys
from ...channels.owners import indexed
from ...channels.versions import slots_in
from ...core.algebra import angle_between
from ...core.arrays import Array, gaps
from ...curves.curve import FIELDS, HANDLE_TYPES, SAME_FRAME, Handle, Interpolation, plain_keys
from ...curves.modes import QUATERNION
from ...curves.rekeying import slerps_as_cubics
from ...curves.track import Track, Window, spans_of
from ...files.gltf.accessors import is_readable, read_accessor
from ...files.gltf.document import Gltf
from ...files.gltf.replacing import replace_arrays
from ..atomic_write import write_files
from .timeline import keyed_curves, set_frame_rate, settle_keys

_WIDE = np.radians(20)  # over less than this, Blender's Nlerp is within 0.01° of Slerp


def _as_control_points(frames: Array, output: Array, rate: float) -> tuple[Array, Array]:
    """Cubic keys as three times as many, at their Bézier control points."""
    arriving, values, leaving = np.moveaxis(output.reshape(len(frames), 3, -1), 1, 0)
    thirds = np.diff(frames)[:, None] / 3
    net = np.stack(
        [values[:-1], values[:-1] + leaving[:-1] * thirds / rate, values[1:] - arriving[1:] * thirds / rate],
        axis=1,
    )
    net = np.vstack([net.reshape(-1, values.shape[1]), values[-1:]])
    tripled = np.append((frames[:-1, None] + thirds * [0, 1, 2]).ravel(), frames[-1])
    return tripled, np.stack([0 * net, net, 0 * net], axis=1).reshape(-1, output.shape[1])


def _from_control_points(fcurve: Any) -> None:
    net = get_field(fcurve, "co")
    if len(net) % 3 == 1 and get_field(fcurve, "interpolation")[0] == Interpolation.BEZIER:
        keys = plain_keys(*net[::3].T)
        keys["handle_right"][:-1], keys["handle_left"][1:] = net[1::3], net[2::3]
        replace_keys(fcurve, keys | dict.fromkeys(HANDLE_TYPES, np.full(len(keys["co"]), Handle.FREE)))


def _for_the_importer(gltf: Gltf, whole_rate: int) -> bool:
    """Retime the samplers, and say whether their tangents could be spelled out as keys.

    The importer drops tangents, but converts a control point as it does a key. All samplers or none.
    """
    frames = {
        id(each): gltf.times[each["input"]] * gltf.rate
        for each in gltf.samplers
        if each["input"] in gltf.times
    }
    cubic = [each for each in gltf.samplers if each.get("interpolation") == "CUBICSPLINE"]
    has_tangents = all(
        id(each) in frames
        and is_readable(gltf.file, each["output"])
        and (gaps(frames[id(each)]) > 4 * SAME_FRAME).all()
        for each in cubic
    )
    arrays = []
    if has_tangents:
        for each in cubic:
            output = read_accessor(gltf.file, each["output"])
            frames[id(each)], output = _as_control_points(frames[id(each)], output, gltf.rate)
            arrays.append((each, "output", output))
    arrays += [
        (each, "input", frames[id(each)][:, None] / whole_rate)
        for each in gltf.samplers
        if id(each) in frames
    ]
    replace_arrays(gltf.file, arrays)
    return has_tangents


def _play_as_slerp(fcurves: dict[int, Any]) -> None:
    """Only where that shows on a frame, so a capture keeps its linear keys."""
    curves = tuple(read_curve(fcurves.get(channel), 0.0) for channel in range(4))
    track = Track(QUATERNION, curves)
    if any(curve.kinds != {Interpolation.LINEAR} for curve in curves) or len(track.broken_frames()):
        return
    wide = (gaps(track.frames) > 1.01) & (angle_between(track.values[:-1], track.values[1:]) > _WIDE)
    if wide.any():
        track = slerps_as_cubics(replace(track, slerps=True), Window(spans_of(track.frames, wide)))
        for channel, fields in enumerate([{name: curve[name] for name in FIELDS} for curve in track.curves]):
            replace_keys(fcurves[channel], fields)


def read(gltf: Gltf, path: Path, scratch: Path) -> list[str]:
    whole_rate = max(1, round(gltf.rate))  # the importer gets fractional rates wrong
    has_tangents = _for_the_importer(gltf, whole_rate)
    write_files(gltf.file.saved(scratch / "copy.glb"))
    set_frame_rate(whole_rate)
    bpy.ops.import_scene.gltf(filepath=str(scratch / "copy.glb"), disable_bone_shape=True)
    set_frame_rate(gltf.rate)

    if has_tangents:
        for fcurve in keyed_curves():
            _from_control_points(fcurve)
    settle_keys()
    for slot in (slot for action in bpy.data.actions for slot in slots_in(action)):
        for props in indexed(slot.fcurves).values():
            _play_as_slerp(props.get("rotation_quaternion", {}))
    return [
        "Blender's glTF importer mends sign flips, so any in the file itself were mended on the way in.",
        *["Its cubic keys are packed or too close together, and lost their tangents on the way in."]
        * (not has_tangents),
    ]
