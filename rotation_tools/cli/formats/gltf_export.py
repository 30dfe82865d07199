"""Writing glTF. Blender's exporter samples every frame, and the rotation keys are then put back."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...channels.action_usage import ActionUsage
from ...channels.owners import owners_of
from ...channels.read import read_curves
from ...channels.sites import find_sites
from ...core.arrays import Array
from ...curves.modes import QUATERNION
from ...curves.track import Track
from ..arguments import THINNING, Command
from ..tasks import Task, format_of
from .gltf_cubic import CubicKeys, cubic_keys
from .gltf_file import Gltf
from .timeline import frame_rate, one_strip_a_clip, scene


def wants_cubic(command: Command) -> bool:
    return command.gltf_keys == "cubic" or (not command.gltf_keys and command.tool in THINNING)


def _quaternion_tracks() -> dict[str, list[tuple[str, Track]]]:
    """By the name of their object or bone, with the name of their action."""
    tracks = defaultdict(list)
    for site in find_sites(ActionUsage(), owners_of(scene().objects), active_only=False):
        if site.owner.holder and site.has_effect and site.mode == QUATERNION and not site.is_delta:
            track = read_curves(site, QUATERNION)
            if track.keyed and not len(track.broken_frames()):
                tracks[site.owner.name].append((site.clip.action.name, track))
    return tracks


def _rotations(gltf: Gltf, animation: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    for channel in animation["channels"]:
        if channel["target"]["path"] == "rotation":
            yield (
                gltf.json["nodes"][channel["target"]["node"]].get("name"),
                animation["samplers"][channel["sampler"]],
            )


def _read(gltf: Gltf, index: int) -> Array:
    rows = gltf.floats(index)
    assert rows is not None  # the exporter writes plain floats
    return rows


def _exported(scratch: Path, with_extras: bool) -> Gltf:
    """At the scene's whole frame rate, because the exporter gets fractional ones wrong."""
    render = scene().render
    base, render.fps_base = render.fps_base, 1
    bpy.ops.export_scene.gltf(
        filepath=str(scratch / "exported.glb"),
        export_format="GLB",
        export_animation_mode="ACTIONS",
        export_anim_single_armature=False,
        export_force_sampling=True,
        export_cameras=True,
        export_lights=True,
        export_extras=with_extras,
    )
    render.fps_base = base
    return Gltf(scratch / "exported.glb")


def _frames(gltf: Gltf, sampler: dict[str, Any]) -> Array:
    return np.round(_read(gltf, sampler["input"])[:, 0] * scene().render.fps, 2)


def _keys_for_samples(gltf: Gltf) -> dict[int, CubicKeys | None]:
    """By the id of each sampler of a moving rotation. None where it has to stay sampled."""
    tracks, keys = _quaternion_tracks(), {}
    for animation in gltf.json.get("animations", ()):
        for name, sampler in _rotations(gltf, animation):
            frames, samples = _frames(gltf, sampler), _read(gltf, sampler["output"])
            if len(samples) > 2:
                # The exporter's names are only a hint: bones of two rigs may have one name.
                likely_first = sorted(tracks[name], key=lambda each: each[0] != animation.get("name"))
                found = (cubic_keys(track, frames, samples) for _, track in likely_first)
                keys[id(sampler)] = next(filter(None, found), None)
    return keys


def write(command: Command, task: Task, scratch: Path) -> tuple[bytes, list[str]]:
    from_gltf = format_of(task.input) in ("glb", "gltf")
    # The importer's own tracks carry the animations' names, and tie together their objects.
    notes = [] if from_gltf else one_strip_a_clip()
    gltf = _exported(scratch, with_extras=from_gltf)
    gltf.frame_rate = rate = frame_rate()
    cubic = _keys_for_samples(gltf) if wants_cubic(command) else {}
    arrays = []
    for animation in gltf.json.get("animations", ()):
        # A player holds the first pose from time zero, which would make a clip longer.
        start = min(_frames(gltf, sampler)[0] for sampler in animation["samplers"])
        start = min(start, 0) if from_gltf else start
        for sampler in animation["samplers"]:
            frames = _frames(gltf, sampler)
            if keys := cubic.get(id(sampler)):
                frames, sampler["interpolation"] = keys.frames, "CUBICSPLINE"
                arrays.append((sampler, "output", keys.output(rate)))
            arrays.append((sampler, "input", (frames[:, None] - start) / rate))
    gltf.replace_arrays(arrays)

    if not wants_cubic(command):
        notes.append("The glTF has a key on every frame. --gltf-keys cubic keeps the rotation keys instead.")
    if any(cubic.values()):
        notes.append("Rotations are cubic keys. Blender's own glTF importer drops their tangents.")
    if sampled := list(cubic.values()).count(None):
        notes.append(f"Rotations with a key on every frame, being dense or constrained: {sampled}.")
    return gltf.packed(binary=format_of(task.output) == "glb"), notes
