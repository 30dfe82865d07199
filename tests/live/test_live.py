"""Live tracks, without a window. tests/ui/animating_in_the_application.py has drags, timers and the panel."""

from pathlib import Path

import bpy
import dope_sheet
import numpy as np
import pytest
from scenes import Animated, apart, euler, new_object, new_rig, ops, q, snapshot, wander

from rotation_tools import api
from rotation_tools.live import updating, watching

POSES = wander(3, (1, 13, 25, 49))
EASED = {"method": "SQUAD", "timing": "EASED"}
FRAMES = range(1, 50)


def update():
    bpy.context.view_layer.update()


def resampled_once(poses, **options):
    twin = Animated(new_object("Twin")).key("QUATERNION", poses)
    api.resample(twin.target, **options)
    return twin.played(FRAMES)


def is_watching():
    return any("rotation_tools" in each.__module__ for each in bpy.app.handlers.depsgraph_update_post)


def test_inbetweens_follow_an_edit_with_the_remembered_options(owner):
    owner.key("QUATERNION", POSES)
    ops.resample(live=True, **EASED)
    owner.key("QUATERNION", {25: q(100)})
    update()
    assert apart(owner.played(FRAMES), resampled_once(POSES | {25: q(100)}, **EASED)) <= 0.2
    assert updating.live_state(owner.target).options[0]["method"] == "SQUAD"


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize("seed", range(6))
def test_many_edits_leave_the_motion_of_one_resample_and_far_inbetweens_where_they_are(owner, mode, seed):
    random = np.random.default_rng(seed)
    poses = {frame: euler(*random.uniform(-50, 50, 3)) for frame in range(1, 150, 12)}
    api.resample(owner.key_rotations(mode, poses).target, live=True, **EASED)
    far = [frame for frame in owner.frames() if frame > 130]
    for frame in random.integers(1, 50, 5).tolist():
        poses[frame] = euler(*random.uniform(-50, 50, 3))
        owner.key_rotations(mode, {frame: poses[frame]})
        update()
    twin = Animated(new_object("Twin")).key_rotations(mode, dict(sorted(poses.items())))
    api.resample(twin.target, **EASED)
    assert apart(owner.played(range(1, 150)), twin.played(range(1, 150))) <= 0.2
    assert [frame for frame in owner.frames() if frame > 130] == far
    assert sorted({key.co[0] for key in owner.keyframes() if key.type == "KEYFRAME"}) == sorted(poses)


def test_a_script_that_goes_to_another_frame_sees_the_new_inbetweens(owner):
    api.resample(owner.key("QUATERNION", POSES).target, live=True, **EASED)
    right = resampled_once(POSES | {25: q(100)}, **EASED)
    owner.key("QUATERNION", {25: q(100)})
    assert apart(owner.shown(FRAMES[18:]), right[18:]) <= 0.2


def test_only_edited_tracks_are_redone(empty_file):
    edited, other = (Animated(bone).key("QUATERNION", POSES) for bone in new_rig("Rig", "ab").pose.bones)
    api.resample(edited.object, live=True, **EASED)
    assert updating.follow_edits([edited.action]) is None
    edited.key("QUATERNION", {25: q(100)})
    report = updating.follow_edits([edited.action])
    assert [change.bone for change in report.changed] == ["a"] and not report.unchanged
    assert updating.follow_edits([other.action]) is None


@pytest.mark.parametrize("in_nla", [False, True])
def test_a_pose_that_is_not_keyed_yet_stays(empty_file, in_nla):
    edited, other = (Animated(bone).key("QUATERNION", POSES) for bone in new_rig("Rig", "ab").pose.bones)
    other.target["grip"] = 0.0
    other.target.keyframe_insert('["grip"]', frame=1)
    if in_nla:
        other.key("QUATERNION", {1: (0, 0, 0)}, prop="location").push_down()
        edited.key("QUATERNION", POSES)
    api.resample(edited.object, live=True, **EASED)
    bpy.context.scene.frame_set(20)
    other.target.rotation_quaternion, other.target["grip"] = q(77), 0.5
    edited.target.rotation_quaternion = q(100)
    edited.target.keyframe_insert("rotation_quaternion")
    update()
    assert apart(edited.played(FRAMES), resampled_once(POSES | {20: q(100)}, **EASED)) <= 0.2
    assert apart([other.target.rotation_quaternion], q(77)) < 1e-3 and other.target["grip"] == 0.5


def test_it_survives_saving_and_renaming_and_the_file_is_up_to_date(bone, tmp_path):
    api.resample(bone.key("QUATERNION", POSES).target, live=True, **EASED)
    bone.key("QUATERNION", {13: q(-50)})
    bpy.ops.wm.save_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.read_homefile(use_empty=True)
    assert not is_watching()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    bone = Animated(bpy.data.objects["Rig"].pose.bones[0])
    assert updating.follow_edits([bone.action]) is None
    bone.target.name = "wrist.L"
    bone.key("QUATERNION", {25: q(100)})
    update()
    assert apart(bone.played(FRAMES), resampled_once(POSES | {13: q(-50), 25: q(100)}, **EASED)) <= 0.2


@pytest.mark.parametrize(
    "end", [api.clear_inbetweens, api.resample, lambda target: updating.end_live(target, active_only=True)]
)
def test_it_ends_and_then_costs_nothing(owner, end):
    assert not is_watching()
    api.resample(owner.key("QUATERNION", POSES).target, live=True, **EASED)
    assert is_watching()
    with watching.paused():
        end(owner.target)
    owner.key("QUATERNION", {25: q(100)})
    before = snapshot()
    update()
    assert snapshot() == before and not is_watching() and not updating.live_state(owner.target).options


@pytest.mark.parametrize("method", ["SQUAD", "SCREW"])
@pytest.mark.parametrize(
    ("tool", "options"),
    [
        (api.smooth, {}),
        (api.close_loop, {}),
        (api.offset, {"rotation": (0.5, 0, 0), "frames": "RANGE", "frame_start": 3, "frame_end": 22}),
    ],
)
def test_a_tool_that_shapes_the_inbetweens_ends_it_and_says_so(owner, method, tool, options):
    owner.key("QUATERNION", POSES).key("QUATERNION", {1: (0, 0, 0), 49: (1, 2, 0)}, prop="location")
    api.resample(owner.target, live=True, method=method, timing="EASED")
    assert "1 track is no longer live" in str(tool(owner.target, **options))
    before = owner.played(range(1, 25))
    owner.key("QUATERNION", {80: q(100)})
    update()
    assert apart(owner.played(range(1, 25)), before) < 1e-3 and not is_watching()


@pytest.mark.parametrize(
    ("tool", "options"),
    [(api.offset, {"rotation": (0.5, 0, 0)}), (api.convert_mode, {"mode": "XYZ"}), (api.reduce, {})],
)
def test_a_tool_that_keeps_the_shape_of_the_motion_leaves_it_live(owner, tool, options):
    api.resample(owner.key("QUATERNION", POSES).target, live=True, **EASED)
    assert (
        tool(owner.target, **options).changed
        and updating.live_state(owner.target).options[0]["method"] == "SQUAD"
    )


def test_a_track_with_one_key_is_live_from_the_start(owner):
    api.resample(owner.key("QUATERNION", {1: POSES[1]}).target, live=True, **EASED)
    for frame in list(POSES)[1:]:
        owner.key("QUATERNION", {frame: POSES[frame]})
        update()
    assert apart(owner.played(FRAMES), resampled_once(POSES, **EASED)) <= 0.2


def test_a_track_that_can_not_be_redone_says_why_once(cube, monkeypatch):
    said = []
    monkeypatch.setattr(watching._state, "say", said.append)
    api.resample(cube.key("QUATERNION", POSES).target, live=True, **EASED)
    noise = cube.curves()[1].modifiers.new("NOISE")
    for degrees in (100, 110):
        cube.key("QUATERNION", {25: q(degrees)})
        update()
    assert ["Noise modifier" in each.reason for each in said] == [True]
    cube.curves()[1].modifiers.remove(noise)
    cube.action.update_tag()
    update()
    assert not watching.stuck_tracks()
    assert apart(cube.played(FRAMES), resampled_once(POSES | {25: q(110)}, **EASED)) <= 0.2


def test_a_live_screw_follows_its_location(cube):
    cube.key("QUATERNION", {1: q(0), 25: q(120)}).key("QUATERNION", {1: (1, 0, 0)}, prop="location")
    api.resample(cube.target, method="SCREW", live=True)
    cube.key("QUATERNION", {25: (-0.5, np.sqrt(0.75), 0)}, prop="location")
    update()
    assert np.linalg.norm(cube.values(range(1, 26), "location"), axis=1) == pytest.approx(1, abs=1e-3)


def test_a_retime_in_the_dope_sheet_keeps_the_poses_selected(owner):
    api.resample(owner.key("XYZ", {1: 0, 13: (80, 20, 0), 25: (0, 50, 60)}).target, live=True, **EASED)
    dope_sheet.slide(owner, 13, 99, 4)
    update()
    poses = [key for key in owner.curves()[0].keyframe_points if key.type == "KEYFRAME"]
    assert [(key.co[0], key.select_control_point) for key in poses] == [(1, False), (17, True), (29, True)]
    assert apart(owner.played([17]), euler(80, 20, 0)) < 1e-3


def test_live_needs_whole_tracks(cube):
    with pytest.raises(ValueError, match="all frames"):
        api.resample(cube.key("QUATERNION", POSES).target, live=True, frames="RANGE")


@pytest.mark.parametrize("is_posed", [False, True])
def test_a_keyed_menu_property_stays_a_menu_and_an_unkeyed_pose_stays(empty_file, is_posed):
    edited, other = (Animated(bone).key("QUATERNION", POSES) for bone in new_rig("Rig", "ab").pose.bones)
    other.target["parent"] = 0
    other.target.id_properties_ui("parent").update(items=[(f"P{n}", str(n), "") for n in range(3)])
    other.target.keyframe_insert('["parent"]', frame=1)
    api.resample(edited.object, live=True, output="HANDLES")
    bpy.context.scene.frame_set(20)
    other.target.rotation_quaternion, other.target["parent"] = q(77), int(is_posed)
    edited.key("QUATERNION", {20: q(100)})
    update()
    assert (
        other.target.path_resolve('["parent"]') == f"P{int(is_posed)}" and other.target["parent"] == is_posed
    )
    assert apart([other.target.rotation_quaternion], q(77)) < 1e-3


@pytest.mark.parametrize("name", ["live fit", "live bake", "plain"])
def test_a_file_of_release_0_2_0_follows_edits_as_it_did(name):
    """record_version_2.blend was written by commit 4d22a48 in Blender 4.2, with POSES and EASED."""
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).with_name("record_version_2.blend")))
    stored, output = Animated(bpy.data.objects[name]), "BAKE" if "bake" in name else "FIT"
    assert updating.follow_edits([stored.action]) is None
    stored.key("QUATERNION", {25: q(100)})
    if name == "plain":
        api.resample(stored.target, **EASED)
    update()
    assert apart(stored.played(FRAMES), resampled_once(POSES | {25: q(100)}, output=output, **EASED)) <= 0.2
    assert (len(stored.frames()) == 49) == (output == "BAKE")
    api.resample(stored.target, output="HANDLES", **EASED)
    assert stored.frames() == list(POSES)


def edit_in_its_own_way(bone, number):
    keys = [curve.keyframe_points for curve in bone.curves()]
    if number == 0:
        bone.key("QUATERNION", {-5: q(20), 19: q(100)})
    for channel in keys:
        poses = [key for key in channel if key.type == "KEYFRAME"]
        if number == 1:
            poses[-1].interpolation = poses[0].interpolation = "LINEAR"
        elif number == 2:
            poses[1].handle_right = poses[1].co[0] + 2, poses[1].co[1] + 0.1
        elif number == 3:
            channel.remove(poses[0])
        elif number == 4:
            poses[-1].co_ui = 60, poses[-1].co[1]


@pytest.mark.parametrize("output", ["HANDLES", "FIT"])
def test_tracks_that_are_updated_together_have_no_say_in_each_others_own_keys(output):
    def own_keys(together):
        bpy.ops.wm.read_homefile(use_empty=True)
        bones = [Animated(bone) for bone in new_rig("Rig", "abcde").pose.bones]
        for number, bone in enumerate(bones):
            bone.key("QUATERNION", wander(number, (1, 13, 25, 49)))
        api.resample(bones[0].object, live=True, output=output, **EASED)
        with watching.paused():
            for number, bone in enumerate(bones):
                edit_in_its_own_way(bone, number)
                if not together:
                    assert len(updating.follow_edits([bone.action]).changed) == 1
            if together:
                assert len(updating.follow_edits([bones[0].action]).changed) == len(bones)
        api.clear_inbetweens(bones[0].object)
        keys = [key for bone in bones for key in bone.keyframes()]
        kinds = [(key.interpolation, key.handle_left_type, key.handle_right_type) for key in keys]
        return kinds, [(*key.co, *key.handle_left, *key.handle_right) for key in keys]

    (kinds, points), (kinds_alone, points_alone) = own_keys(True), own_keys(False)
    assert kinds == kinds_alone and np.allclose(points, points_alone, atol=1e-4)


def test_a_damaged_record_costs_its_own_track_alone(empty_file):
    bones = [Animated(bone).key("QUATERNION", POSES) for bone in new_rig("Rig", "ab").pose.bones]
    api.resample(bones[0].object, live=True, output="HANDLES", **EASED)
    entries = bones[0].action["rotation_tools"]["tracks"].values()
    next(entry for entry in entries if '"a"' in entry["path"])["packed"] = "AAAA"
    for bone in bones:
        bone.key("QUATERNION", {25: q(100)})
    report = updating.follow_edits([bones[0].action])
    assert [change.bone for change in report.changed] == ["b"]
    assert [(each.bone, "damaged" in each.reason) for each in report.skipped] == [("a", True)]
