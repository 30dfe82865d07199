"""FBX through Blender: a take for each action, with Euler angles on every frame."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bpy

from ...channels.nla import layers
from ...channels.owners import indexed
from ...curves.track import Track
from ...files.document import FileSite
from ...files.fbx.document import Fbx
from ..arguments import Command
from .timeline import one_strip_a_slot, scene, settle_keys


def read(document: Fbx, path: Path, scratch: Path, changes: Mapping[FileSite, Track]) -> list[str]:
    """From a copy with the `changes`, in which sparse curves have a key on every frame."""
    is_sparse = bool(document.sparse_tracks())
    (copy := scratch / "copy.fbx").write_bytes(document.for_blender(changes, path.parent, scratch))
    # With Cycles on, the importer of Blender 5.0 fails on any light.
    context: Any = bpy.context
    has_cycles = "cycles" in context.preferences.addons
    if has_cycles:
        bpy.ops.preferences.addon_disable(module="cycles")
    try:
        bpy.ops.import_scene.fbx(filepath=str(copy))
    finally:
        if has_cycles:
            bpy.ops.preferences.addon_enable(module="cycles")
    # The importer places keys by the whole rate next to a fractional one, such as 30 for 29.97.
    settle_keys(1 / scene().render.fps_base)
    notes = ["Blender's FBX importer mends flips, so any in the file itself were mended on the way in."]
    notes += ["Its sparse curves got a key on every frame, which keeps their motion."] * is_sparse
    if unread := sum(not document.can_read(site) for site in document.sites.values()):
        notes.append(
            f"{unread} of its tracks are blended or repeat, and are as Blender's importer reads them."
        )
    return notes


def _leave_at_rest() -> bool:
    """With no skin, the pose that a rig is written in becomes its rest pose. Says whether all are at rest."""
    rigs = [item for item in scene().objects if item.pose and item.animation_data and not item.library]
    strips = [strip for rig in rigs for track in rig.animation_data.nla_tracks for strip in track.strips]
    skinned = {each.object for item in scene().objects for each in item.modifiers if each.type == "ARMATURE"}
    bare = [rig for rig in rigs if rig not in skinned]
    at_rest = [
        rig
        for rig in bare
        if not any("" in indexed(slot.fcurves) for _, slot, _ in layers(rig.animation_data))
    ]
    for rig in at_rest:
        for track in rig.animation_data.nla_tracks:
            track.strips[0].extrapolation = "NOTHING"
    if at_rest:
        scene().frame_set(int(max(strip.frame_end for strip in strips)) + 2)
    return len(at_rest) == len(bare)


def write(command: Command, scratch: Path) -> tuple[bytes, list[str]]:
    notes = one_strip_a_slot()
    if not _leave_at_rest():
        notes.append("A rig with no skin whose object is keyed gets its present pose as its rest pose.")
    exported = scratch / "exported.fbx"
    bpy.ops.export_scene.fbx(
        filepath=str(exported),
        add_leaf_bones=False,
        bake_anim_use_nla_strips=True,
        bake_anim_use_all_actions=False,
        bake_anim_simplify_factor=0,
        path_mode="COPY",
        embed_textures=True,
    )
    return exported.read_bytes(), [
        "Blender writes FBX with a key on every frame, so the file is not reduced.",
        *notes,
    ]
