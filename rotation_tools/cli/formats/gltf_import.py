"""Reading glTF: its keys on whole frames, and its cubic keys with their tangents."""

from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...channels.keys import get_field, replace_keys
from ...core.arrays import Array
from ...curves.curve import HANDLE_TYPES, SAME_FRAME, Handle, Interpolation, plain_keys
from ..arguments import Command
from .gltf_file import Gltf
from .timeline import keyed_curves, on_frames, set_frame_rate, settle_keys

_USUAL_RATES = (24, 30, 25, 24 / 1.001, 30 / 1.001, 48, 50, 60, 60 / 1.001, 90, 100, 120, 240)


def _guess_rate(inputs: list[Array]) -> float:
    """The first usual rate that puts most keys on whole frames, or else that of the keys' own spacing."""
    gaps = np.concatenate([np.empty(0), *map(np.diff, inputs)])
    gaps = np.sort(gaps[gaps > 0])
    if not len(gaps):
        return _USUAL_RATES[0]
    # One float32 gap is too rough to count thousands of frames with.
    spacing = gaps[np.isclose(gaps, gaps[len(gaps) // 2], rtol=0.01, atol=0)].mean()
    rates = [*_USUAL_RATES, float(np.clip(1 / spacing, 1, 1000))]
    times = np.unique(np.concatenate(inputs))
    shares = np.array([np.mean(on_frames(times * rate) % 1 == 0) for rate in rates])
    return rates[int(np.argmax(shares >= 0.85 * shares.max()))]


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


def _spell_out_tangents(gltf: Gltf, frames: dict[int, Array], rate: float, whole_rate: int) -> bool:
    """The importer drops tangents, but converts a control point as it does a key. All samplers or none."""
    cubic = [sampler for sampler in gltf.samplers if sampler.get("interpolation") == "CUBICSPLINE"]
    arrays = [(frames.get(sampler["input"]), gltf.floats(sampler["output"])) for sampler in cubic]
    tripled = [
        _as_control_points(own, output, rate)
        for own, output in arrays
        if own is not None and output is not None and np.all(np.diff(own) > 4 * SAME_FRAME)
    ]
    if len(tripled) < len(cubic):
        return False
    for sampler, (own, output) in zip(cubic, tripled, strict=True):
        sampler["input"], sampler["output"] = gltf.put(own[:, None] / whole_rate), gltf.put(output)
    return True


def read(command: Command, path: Path, scratch: Path) -> list[str]:
    gltf = Gltf(path)
    inputs = {index: gltf.floats(index) for index in {sampler["input"] for sampler in gltf.samplers}}
    times = {index: rows[:, 0] for index, rows in inputs.items() if rows is not None and len(rows)}
    rate = gltf.frame_rate or _guess_rate(list(times.values()))
    # The importer gets fractional rates wrong, so it works at a whole one.
    whole_rate = max(1, round(rate))
    frames = {index: own * rate for index, own in times.items()}
    has_tangents = _spell_out_tangents(gltf, frames, rate, whole_rate)
    retimed = {index: gltf.put(own[:, None] / whole_rate) for index, own in frames.items()}
    for sampler in gltf.samplers:
        sampler["input"] = retimed.get(sampler["input"], sampler["input"])
    gltf.save_copy(scratch / "copy.gltf")
    set_frame_rate(whole_rate)
    bpy.ops.import_scene.gltf(filepath=str(scratch / "copy.gltf"), disable_bone_shape=True)
    set_frame_rate(rate)

    for fcurve in keyed_curves() if has_tangents else ():
        _from_control_points(fcurve)
    settle_keys()

    notes = ["Blender's glTF importer mends sign flips, so any in the file itself were mended on the way in."]
    if not gltf.frame_rate:
        notes.append(f"glTF has no frame rate. From its key times, it is taken to be {rate:.5g} a second.")
    if not has_tangents:
        notes.append(
            "Its cubic keys are packed or too close together, and lost their tangents on the way in."
        )
    return notes
