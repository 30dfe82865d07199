"""Writing glTF. Blender's exporter samples every frame, and the rotation keys are then put back."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...channels.census import Census
from ...channels.read import read_curves
from ...channels.sites import find_sites
from ...channels.owners import owners_of
from ...tools.spelling import QUATERNION
from ...tools.track import Track
from ..arguments import THINNING, Command
from ..tasks import Task, format_of
from .gltf_cubic import cubic_keys
from .gltf_file import Gltf
from .timeline import clips_by_object, frame_rate, one_strip_a_clip, set_frame_rate


def wants_cubic(command: Command) -> bool:
    return command.gltf_keys == "cubic" or (not command.gltf_keys and command.tool in THINNING)


def _quaternion_tracks() -> dict[str, list[tuple[str, Track]]]:
    """By the name of their object or bone, with the name of their action."""
    tracks = defaultdict(list)
    for site in find_sites(Census(), owners_of(bpy.context.scene.objects), active_only=False):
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


def _read(gltf: Gltf, index: int) -> Any:
    rows = gltf.floats(index)
    assert rows is not None  # the exporter writes plain floats
    return rows


def write(command: Command, task: Task, scratch: Path) -> tuple[bytes, list[str]]:
    notes = one_strip_a_clip(clips_by_object())
    # The exporter gets fractional rates wrong, so it works at a whole one.
    rate, whole_rate = frame_rate(), bpy.context.scene.render.fps
    bpy.context.scene.render.fps_base = 1
    bpy.ops.export_scene.gltf(
        filepath=str(scratch / "exported.glb"),
        export_format="GLB",
        export_animation_mode="ACTIONS",
        export_anim_single_armature=False,
        export_force_sampling=True,
        export_cameras=True,
        export_lights=True,
        export_extras=format_of(task.input) != "blend",
    )
    set_frame_rate(rate)
    gltf = Gltf(scratch / "exported.glb")
    gltf.frame_rate = rate
    tracks = _quaternion_tracks() if wants_cubic(command) else {}

    arrays, still_sampled = [], 0  # (sampler, "input" or "output", rows)
    for animation in gltf.json.get("animations", ()):
        frames = {
            id(sampler): np.round(_read(gltf, sampler["input"])[:, 0] * whole_rate, 2)
            for sampler in animation["samplers"]
        }
        # A player holds the first pose from time zero, which would make a clip longer.
        start = min(own[0] for own in frames.values())
        start = min(start, 0) if format_of(task.input) in ("glb", "gltf") else start
        for name, sampler in _rotations(gltf, animation) if wants_cubic(command) else ():
            samples = _read(gltf, sampler["output"])
            likely_first = sorted(tracks.get(name, ()), key=lambda each: each[0] != animation.get("name"))
            found = (cubic_keys(track, frames[id(sampler)], samples) for _, track in likely_first)
            if len(samples) > 2 and (keys := next(filter(None, found), None)):
                frames[id(sampler)], sampler["interpolation"] = keys.frames, "CUBICSPLINE"
                arrays.append((sampler, "output", keys.output(rate)))
            else:
                still_sampled += len(samples) > 2
        arrays += [
            (sampler, "input", (frames[id(sampler)][:, None] - start) / rate)
            for sampler in animation["samplers"]
        ]
    gltf.replace_arrays(arrays)

    if not wants_cubic(command):
        notes.append("The glTF has a key on every frame. --gltf-keys cubic keeps the rotation keys instead.")
    else:
        notes.append(
            "Rotations are cubic glTF keys. Blender's own importer drops their tangents; these commands and players keep them."
        )
    if still_sampled:
        notes.append(
            f"Rotations that are dense, or that more than their keys shape, have a key on every frame: {still_sampled}."
        )
    return gltf.packed(binary=format_of(task.output) == "glb"), notes
