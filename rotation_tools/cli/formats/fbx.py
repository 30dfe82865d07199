"""FBX: a take for each action, with Euler angles on every frame."""

from pathlib import Path

import bpy

from ..arguments import Command
from ..errors import Refusal
from ..tasks import Task
from .timeline import one_strip_a_clip, scene, settle_keys

_NEWEST = 7999  # 7.x
_VERSION_AT = slice(23, 27)


def read(command: Command, path: Path, scratch: Path) -> list[str]:
    with path.open("rb") as file:
        version = int.from_bytes(file.read(_VERSION_AT.stop)[_VERSION_AT], "little")
    if version > _NEWEST:
        raise Refusal(f"it is too new: it is FBX version {version}, and Blender reads 7100 to {_NEWEST}.")
    bpy.ops.import_scene.fbx(filepath=str(path))
    # The importer places keys by the whole rate next to a fractional one, such as 30 for 29.97.
    settle_keys(1 / scene().render.fps_base)
    return ["Blender's FBX importer mends flips, so any in the file itself were mended on the way in."]


def write(command: Command, task: Task, scratch: Path) -> tuple[bytes, list[str]]:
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
