"""FBX through Blender: a take for each action, with Euler angles on every frame."""

from pathlib import Path
from typing import Any

import bpy

from ...files.fbx.document import Fbx
from ..arguments import Command
from .timeline import one_strip_a_clip, scene, settle_keys


def read(document: Fbx, path: Path, scratch: Path) -> list[str]:
    # With Cycles on, the importer of Blender 5.0 fails on any light.
    context: Any = bpy.context
    has_cycles = "cycles" in context.preferences.addons
    if has_cycles:
        bpy.ops.preferences.addon_disable(module="cycles")
    try:
        bpy.ops.import_scene.fbx(filepath=str(path))
    finally:
        if has_cycles:
            bpy.ops.preferences.addon_enable(module="cycles")
    # The importer places keys by the whole rate next to a fractional one, such as 30 for 29.97.
    settle_keys(1 / scene().render.fps_base)
    return ["Blender's FBX importer mends flips, and joins the keys with lines whatever their tangents."]


def write(command: Command, scratch: Path) -> tuple[bytes, list[str]]:
    notes = one_strip_a_clip()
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
