import bpy
import numpy as np
import pytest
from commands import run, save
from real_rigs import degrees_between, in_parents, open_rig, played, size_of, unpose
from scenes import Animated, assign, euler, fcurves_of, new_rig, ops, q, snapshot, wander

from rotation_tools import api

FILES = ["quaternius_robot.blend", "khronos_Fox.glb", "cmu_49_08.fbx", "threejs_pirouette.bvh"]


def copy_of(rig):
    source = rig.copy()
    source.data = rig.data.copy()
    return source


def rests(rig):
    return np.array([bone.bone.matrix_local for bone in rig.pose.bones])


def edit_bones(rig, edit):
    bpy.context.view_layer.objects.active = rig
    bpy.ops.object.mode_set(mode="EDIT")
    rig.data.use_mirror_x = False
    edit(rig.data.edit_bones)
    bpy.ops.object.mode_set(mode="OBJECT")


def roll(rig, degrees=None):
    def edit(bones):
        for bone, angle in zip(bones, np.random.default_rng(0).uniform(-180, 180, len(bones)), strict=True):
            bone.roll += np.radians(degrees or angle)

    edit_bones(rig, edit)


def apply_a_pose(rig):
    action = rig.animation_data.action
    assign(rig, None)
    unpose(rig)
    for bone, angles in zip(
        rig.pose.bones, np.random.default_rng(0).uniform(-30, 30, (999, 3)), strict=False
    ):
        mode, bone.rotation_mode = bone.rotation_mode, "QUATERNION"
        bone.rotation_quaternion, bone.rotation_mode = euler(*angles), mode
    bpy.ops.object.mode_set(mode="POSE")
    bpy.ops.pose.armature_apply(selected=False)
    bpy.ops.object.mode_set(mode="OBJECT")
    assign(rig, action)


def rig_actions():
    return [
        each for each in bpy.data.actions if any("bones" in curve.data_path for curve in fcurves_of(each))
    ]


def without_knee_locks(rig):
    """The robot's knees are hinges about X for its IK, which no keys can keep in other axes."""
    for bone in rig.pose.bones:
        bone.lock_ik_y = bone.lock_ik_z = False
    return rig


def test_the_robots_hinged_legs_are_skipped():
    source = copy_of(rig := open_rig(FILES[0]))
    roll(rig)
    skipped = api.adapt_to_rest(rig, source=source).skipped
    assert {each.bone for each in skipped} == {
        f"{part}Leg.{side}" for part in ("Upper", "Lower") for side in "LR"
    }


def key_count():
    return sum(len(curve.keyframe_points) for action in bpy.data.actions for curve in fcurves_of(action))


def assert_alike(rig, before, after):
    """Each bone within the tolerance of its own turn, and all within what those add up to."""
    is_keyed = [not bone.is_in_ik_chain for bone in rig.pose.bones]
    assert degrees_between(in_parents(rig, before), in_parents(rig, after))[:, is_keyed].max() <= 0.1
    assert degrees_between(before, after).max() <= 0.5
    assert np.abs(after - before)[..., :3, 3].max() <= 2e-3 * size_of(before)


@pytest.mark.parametrize("name", FILES)
def test_the_skin_moves_as_before_after_random_rolls(name):
    rig = without_knee_locks(open_rig(name))
    (before, skin), source, keys = played(rig, rig_actions()), copy_of(rig), key_count()
    roll(rig)
    report = api.adapt_to_rest(rig, source=source)
    after, new_skin = played(rig, rig_actions())
    assert not report.skipped, report.skipped[:3]
    assert_alike(rig, before, after @ np.linalg.inv(rests(rig)) @ rests(source))
    assert np.abs(new_skin - skin).max() <= 2e-3 * size_of(before) and key_count() <= 1.1 * keys


@pytest.mark.parametrize("edit", ["pose", "scale"])
@pytest.mark.parametrize("name", FILES)
def test_the_bones_go_where_they_went(name, edit):
    rig = without_knee_locks(open_rig(name))
    if edit == "scale" and np.allclose(rig.scale, 1):
        rig.scale = 0.01, 0.01, 0.01
    before = played(rig, rig_actions())[0]
    unpose(rig)
    source = copy_of(rig)
    apply_a_pose(rig) if edit == "pose" else bpy.ops.object.transform_apply(location=False)
    report = api.adapt_to_rest(rig, source=source, keep="BONES")
    assert not report.skipped, report.skipped[:3]
    assert_alike(rig, before, played(rig, rig_actions())[0])


@pytest.fixture
def arm(empty_file):
    rig = new_rig("Rig", ["upper", "lower"])

    def chain(bones):
        bones[1].head, bones[1].tail, bones[1].parent = (0, 1, 0), (0.5, 2, 0), bones[0]

    edit_bones(rig, chain)
    for n, bone in enumerate(rig.pose.bones):
        Animated(bone).key("QUATERNION", wander(n, (1, 11, 25)))
    Animated(rig.pose.bones[1]).key("QUATERNION", {1: (0, 0, 0), 25: (0.2, 0.1, 0.3)}, prop="location")
    return rig


def deformation(rig):
    return played(rig, [rig.animation_data.action], 25)[0] @ np.linalg.inv(rests(rig))


def test_two_clicks_add_no_key_and_a_third_does_nothing(arm):
    before, keys = deformation(arm), key_count()
    ops.remember_rest()
    roll(arm)
    ops.adapt_to_rest()
    assert deformation(arm) == pytest.approx(before, abs=1e-5) and key_count() == keys
    once = snapshot()
    ops.adapt_to_rest()
    assert snapshot() == once
    roll(arm, 30)
    assert (
        "adapted from this source before" in api.adapt_to_rest(arm).skipped[0].reason and snapshot() == once
    )


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "AXIS_ANGLE"])
@pytest.mark.parametrize("setting", ["use_local_location", "use_inherit_rotation", "use_deform"])
def test_a_bone_that_points_and_starts_elsewhere(arm, mode, setting):
    api.convert_mode(arm, mode=mode)
    setattr(arm.data.bones[1], setting, False)
    before, source = deformation(arm), copy_of(arm)

    def move(bones):
        bones[1].tail, bones[0].head = (1, 1.5, 0.5), (0.2, 0, 0.1)

    edit_bones(arm, move)
    assert not api.adapt_to_rest(arm, source=source).skipped
    assert deformation(arm) == pytest.approx(before, abs=8e-3)


def test_a_twin_that_stands_aside_and_an_unkeyed_bone(arm):
    edit_bones(
        arm,
        lambda bones: (bones.new("hand").tail.__setitem__(1, 1), setattr(bones["hand"], "parent", bones[1])),
    )
    before, twin = played(arm, rig_actions())[0], copy_of(arm)
    twin.location.x = 3
    apply_a_pose(arm)
    edit_bones(arm, lambda bones: bones.new("extra").tail.__setitem__(1, 1))
    report = api.adapt_to_rest(arm, source=twin, keep="BONES")
    assert played(arm, rig_actions())[0][:, :3] == pytest.approx(before, abs=1e-4)
    assert [(each.kind, each.bone) for each in report.findings] == [("no_match", "extra")]
    assert Animated(arm.pose.bones["hand"]).frames() == [1]


def test_what_can_not_be_kept_is_skipped_and_done_once_it_can(arm):
    upper, lower = arm.pose.bones
    before = deformation(arm)
    limit, source = lower.constraints.new("LIMIT_ROTATION"), copy_of(arm)
    roll(arm, 30)
    assert [
        (each.bone, "constraint" in each.reason) for each in api.adapt_to_rest(arm, source=source).skipped
    ] == [("lower", True)]
    lower, upper = arm.pose.bones["lower"], arm.pose.bones["upper"]
    lower.constraints.remove(lower.constraints[limit.name])
    assert {each.bone for each in api.adapt_to_rest(arm, source=source).changed} == {"lower"}
    assert deformation(arm) == pytest.approx(before, abs=1e-5)
    Animated(upper).key("QUATERNION", {1: (2, 1, 1)}, prop="scale")
    source = copy_of(arm)
    roll(arm, 30)
    assert [
        (each.property, "shear" in each.reason) for each in api.adapt_to_rest(arm, source=source).skipped
    ] == [("scale", True)]


def test_a_connected_bone_that_would_have_to_move(arm):
    edit_bones(arm, lambda bones: setattr(bones[1], "use_connect", True))
    source = copy_of(arm)
    edit_bones(arm, lambda bones: setattr(bones[0], "tail", (0, 1.5, 0)))
    (skipped,) = api.adapt_to_rest(arm, source=source, keep="BONES").skipped
    assert skipped.bone == "lower" and "connected" in skipped.reason


def test_a_cancel_and_a_bad_source_change_nothing(arm):
    source = copy_of(arm)
    roll(arm)
    before = snapshot()
    with pytest.raises(ZeroDivisionError):
        api.adapt_to_rest(arm, source=source, progress=lambda share: 1 / 0)
    with pytest.raises(ValueError, match="armature"):
        api.adapt_to_rest(arm, source="Nobody")
    assert "not remembered" in api.adapt_to_rest(arm).skipped[0].reason and snapshot() == before


def test_the_command(arm, tmp_path):
    source = copy_of(arm)
    source.name = "Old"
    bpy.context.scene.collection.objects.link(source)
    roll(arm)
    Animated(arm.pose.bones[0]).key("QUATERNION", {30: q(0)})
    flags = save(tmp_path / "in.blend"), "-o", tmp_path / "out.blend"
    assert "3 tracks changed" in run("adapt-to-rest", *flags, "--source", "Old").stdout
