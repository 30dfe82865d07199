"""Each tool on each real file: all but the changed keys is equal, and the result is the one Blender gives."""

import re

import bpy
import numpy as np
import pytest
from commands import load, quickly
from fbx_files import all_but_keys
from gltf_files import Read, assert_no_new_errors
from scenes import Animated, apart, data_file, new_object, new_rig, wander

from rotation_tools import api
from rotation_tools.tools import TOOLS

FILES = """cmu_12_01_walk.bvh threejs_pirouette.bvh cmu_94_01_long.bvh khronos_Fox.glb
khronos_interpolation_test.gltf godot_platformer_player.glb cmu_49_08.fbx ufbx_maya_transform_animation.fbx
ufbx_maya_anim_layers.fbx ufbx_maya_game_sausage.fbx"""
FLAGS = {
    "resample": "--method squad",
    "convert_mode": "--mode xyz",
    "clean": "--width 1",
    "offset": "--rotation 10 20 30",
    "change_axes": "--preset y-up-to-z-up",
}


def bvh_parts(path):
    """The header, and each joint's columns as text."""
    header, rows = re.split(rb"(?<=Frame Time:)\s*\S+", path.read_bytes())
    table, columns = np.array([row.split() for row in rows.splitlines() if row.strip()]), {}
    for name, channels in re.findall(rb"(?:ROOT|JOINT) (\S+)[^C]*?CHANNELS \d([^\n]*)", header):
        for channel in channels.split():
            columns[name.decode(), channel[1:].decode(), channel] = table[:, len(columns)].tobytes()
    assert len(columns) == table.shape[1]
    return header, columns


@pytest.mark.parametrize("name", FILES.split())
def test_all_but_the_changed_keys_is_equal(tmp_path, name):
    path, outputs = data_file(name), []
    for tool in (name for name, tool in TOOLS.items() if tool.writes):
        out = tmp_path / tool / name
        report = quickly(tool.replace("_", "-"), *FLAGS.get(tool, "").split(), path, "-o", out)
        tracks = {
            (change["action"], change["bone"] or change["object"], change["property"] == "location")
            for change in report["changed"]
        }
        assert tool == "root_motion" or not any(is_location for _, _, is_location in tracks)
        assert report["changed"] or tool != "offset" or "layers" in name
        if not tracks:
            assert out.read_bytes() == path.read_bytes(), tool
        elif name.endswith("bvh"):
            (old_header, old), (header, new) = bvh_parts(path), bvh_parts(out)
            differing = {
                key[:2] for key in old if old[key].replace(b"\0", b"") != new[key].replace(b"\0", b"")
            }
            changed = {(owner, ("rotation", "position")[moves]) for _, owner, moves in tracks}
            assert header == old_header and differing == changed, tool
        elif name.endswith("fbx"):
            changed = {(owner, ("Lcl Rotation", "Lcl Translation")[moves]) for _, owner, moves in tracks}
            assert all_but_keys(out, changed) == all_but_keys(path, changed), tool
        else:
            changed = {(clip, owner, ("rotation", "translation")[moves]) for clip, owner, moves in tracks}
            assert Read(out).all_but_keys(changed) == Read(path).all_but_keys(changed), tool
            outputs.append(out)
    if outputs:
        assert_no_new_errors(path, *outputs)


@pytest.fixture
def props(empty_file, tmp_path):
    """A camera, a light and an empty, on their own and on a rolled bone."""
    rig = new_rig("Rig", ["arm"])
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.edit_bones[0].tail, rig.data.edit_bones[0].roll = (1, 2, 3), 0.7
    bpy.ops.object.mode_set(mode="OBJECT")
    items = [
        bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera")),
        new_object("Held"),
        new_object("Free"),
    ]
    bpy.context.scene.collection.objects.link(items[0])
    items[1].parent, items[1].parent_type, items[1].parent_bone = rig, "BONE", "arm"
    items.append(new_object("Child"))
    items[-1].parent, bpy.context.scene.frame_end = items[0], 9
    for seed, target in enumerate([*items, rig.pose.bones[0]]):
        Animated(target).key("QUATERNION", wander(seed, (1, 9)))
    bpy.ops.export_scene.gltf(
        filepath=str(tmp_path / "props.glb"),
        export_cameras=True,
        export_animation_mode="SCENE",
        export_anim_scene_split_object=False,
    )
    bpy.ops.export_scene.fbx(
        filepath=str(tmp_path / "props.fbx"),
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0,
    )


@pytest.mark.parametrize(
    ("tool", "flags", "options"),
    [
        ("offset", "--rotation 10 20 30", {"rotation": np.radians([10, 20, 30])}),
        (
            "offset",
            "--rotation 10 20 30 --space parent",
            {"rotation": np.radians([10, 20, 30]), "space": "PARENT"},
        ),
        ("change_axes", "--x y --y z --z neg-x", {"x": "Y", "y": "Z", "z": "NEG_X"}),
    ],
)
@pytest.mark.parametrize(
    "name",
    [
        *["cmu_12_01_walk.bvh", "threejs_pirouette.bvh", "khronos_Fox.glb", "godot_platformer_player.glb"],
        *["cmu_49_08.fbx", "ufbx_maya_game_sausage.fbx", "props.glb", "props.fbx"],
    ],
)
def test_names_frames_and_axes_are_those_of_blenders_importers(tmp_path, props, name, tool, flags, options):
    path = tmp_path / name if name.startswith("props") else data_file(name)

    def owners():
        return [each for item in bpy.data.objects for each in (item, *(item.pose.bones if item.pose else ()))]

    def poses():
        bpy.context.scene.frame_set(5)
        return {(each.id_data.name, each.name): each.matrix_basis.to_quaternion() for each in owners()}

    out, fps = tmp_path / "out" / name, 60 if "godot" in name else 24
    report = quickly(tool.replace("_", "-"), *flags.split(), path, "-o", out, "--actions", "active")
    load(path, fps)
    getattr(api, tool)(owners(), **options)
    wanted = poses()
    load(out, fps)
    given = poses()
    assert report["changed"]
    # Importers before 4.5 point a bone whose children all start at its head another way.
    unlike = ("Spine1", "LeftHand", "RightHand") if "walk" in name and bpy.app.version < (4, 5) else ()
    for change in (each for each in report["changed"] if each["bone"] not in unlike):
        owner = change["object"], change["bone"] or change["object"]
        assert apart([given[owner]], [wanted[owner]]) < 0.21, owner
        assert any(
            action.name in (change["action"], f"{change['action']}_{owner[0]}") for action in bpy.data.actions
        )
