"""On production rigs, a run gives what Blender played before, or skips and says why."""

import bpy
import numpy as np
import pytest
from commands import load, save
from dope_sheet import editor
from mathutils import Matrix, Vector
from scenes import (
    SLOTTED,
    Animated,
    apart,
    euler,
    fcurves_of,
    new_object,
    new_rig,
    q,
    rigify,
    snapshot,
    steps,
    turned_about_z,
    wander,
)

from rotation_tools import api
from rotation_tools.fitting import writer
from rotation_tools.pipeline import run
from rotation_tools.pipeline.run import unexpected


def final(bone, frames):
    poses = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        poses.append(bone.matrix.to_quaternion())
    return np.array(poses)


@pytest.mark.parametrize("hidden", [False, True])
@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY"])
def test_an_action_constraint_whose_action_keys_one_axis(empty_file, mode, hidden):
    rig = new_rig("Rig", ["finger", "other"])
    finger, other = map(Animated, rig.pose.bones)
    curl = finger.key("XYZ", {1: (0, 0, 0), 11: (60, 0, 0)}, index=0).action
    rig.animation_data.action = None
    finger.target.rotation_euler = 0, 0, np.radians(40)
    constraint = finger.target.constraints.new("ACTION")
    constraint.action, constraint.use_eval_time, constraint.eval_time = curl, True, 0.5
    constraint.frame_start, constraint.frame_end = 1, 11
    if SLOTTED:
        constraint.action_slot = curl.slots[0]
    other.key("XYZ", {1: 0, 9: (20, 30, 40)})
    before = final(finger.target, [1])
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.hide_viewport = hidden
    report = api.convert_mode(rig, mode=mode)
    assert rig.hide_viewport == hidden
    rig.hide_viewport = False
    assert [each.bone for each in report.skipped] == ["finger"] and "constraint" in report.skipped[0].reason
    assert (finger.mode, other.mode) == ("XYZ", mode) and "finger" not in [
        each.bone for each in report.changed
    ]
    assert apart(final(finger.target, [1]), before) < 1e-3 and len(fcurves_of(curl)) == 1


def test_a_driver_that_is_switched_on_for_a_few_frames(empty_file):
    rig = new_rig("Rig", ["arm"])
    Animated(rig.pose.bones[0]).key_rotations("XYZ", wander(0, (1, 40, 100)))
    for frame, value in {1: 0.0, 29: 0.0, 30: 1.0, 31: 0.0}.items():
        rig["switch"] = value
        rig.keyframe_insert('["switch"]', frame=frame)
    driver = new_object("Gauge").driver_add("location", 0).driver
    for name, path in (("angle", "pose.bones[0].rotation_euler[0]"), ("switch", '["switch"]')):
        variable = driver.variables.new()
        variable.name, variable.targets[0].id, variable.targets[0].data_path = name, rig, path
    driver.expression = "angle * switch"
    (skipped,) = api.convert_mode(rig.pose.bones).skipped
    assert "frame 30" in skipped.reason


def test_a_driver_that_no_rule_knows_takes_back_the_bone_that_it_reads(empty_file):
    rig = new_rig("Rig", list("abcde"))
    for seed, bone in enumerate(rig.pose.bones):
        Animated(bone).key_rotations("XYZ", wander(seed, (1, 9, 20)))
    variable = new_object("Gauge").driver_add("location", 0).driver.variables.new()
    variable.targets[0].id, variable.targets[0].data_path = rig, "pose.bones[3].rotation_euler[0]"
    bpy.data.objects["Gauge"].animation_data.drivers[0].driver.type = "SUM"
    bpy.context.scene.frame_set(4)
    rig.pose.bones["a"].rotation_euler = 0.1, 0.2, 0.3  # not keyed yet
    (skipped,) = api.convert_mode(rig.pose.bones).skipped
    assert skipped.bone == "d" and "Gauge" in skipped.reason and bpy.context.scene.frame_current == 4
    assert [bone.rotation_mode == "XYZ" for bone in rig.pose.bones] == [False, False, False, True, False]


def test_rigify_controls_convert_and_the_mesh_bones_play_as_before(tmp_path):
    rig = rigify(tmp_path)
    names = ["torso", "chest", "head", "hand_ik.L", "foot_ik.R", "upper_arm_fk.R"]
    for seed, name in enumerate(names):
        Animated(rig.pose.bones[name]).key("QUATERNION", wander(seed, (1, 9, 20), 25))
    before = final(rig.pose.bones["DEF-hand.L"], range(1, 21))
    report = api.convert_mode([rig.pose.bones[name] for name in names], mode="XYZ")
    assert not report.skipped and len(report.changed) == len(names)
    assert apart(final(rig.pose.bones["DEF-hand.L"], range(1, 21)), before) <= 0.3


def override_of(name):
    return next(item for item in bpy.data.objects if item.override_library and item.name.startswith(name))


def overridden_rig(tmp_path):
    rig = new_rig("Rig", ["arm"])
    bpy.ops.object.mode_set(mode="OBJECT")
    rig.pose.bones[0].rotation_mode = "ZYX"
    bpy.ops.mesh.primitive_cube_add()
    skin = bpy.context.object
    skin.parent = rig
    skin.shape_key_add()
    key = skin.shape_key_add()
    key.slider_max, driver = 5, key.driver_add("value").driver
    variable = driver.variables.new()
    driver.type, variable.type = "SUM", "TRANSFORMS"
    target = variable.targets[0]
    target.id, target.bone_target, target.transform_type, target.transform_space = (
        rig,
        "arm",
        "ROT_X",
        "LOCAL_SPACE",
    )
    character = bpy.data.collections.new("Character")
    for item in (rig, skin):
        character.objects.link(item)
    character.use_fake_user = True
    save(tmp_path / "library.blend")
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "library.blend"), link=True) as (_, wanted):
        wanted.collections = ["Character"]
    bpy.context.scene.collection.children.link(wanted.collections[0])
    wanted.collections[0].override_hierarchy_create(
        bpy.context.scene, bpy.context.view_layer, do_fully_editable=True
    )
    return Animated(override_of("Rig").pose.bones[0]).key("ZYX", {1: (40, 30, 50), 9: (0, 0, 0)})


def test_a_driver_in_a_library_override_keeps_its_value_after_reopening(empty_file, tmp_path):
    (skipped,) = api.convert_mode(overridden_rig(tmp_path).target).skipped
    assert "linked" in skipped.reason
    load(save(tmp_path / "shot.blend"))
    bpy.context.scene.frame_set(1)
    skin = override_of("Cube").evaluated_get(bpy.context.evaluated_depsgraph_get())
    assert skin.data.shape_keys.key_blocks[1].value == pytest.approx(np.radians(40), abs=1e-4)


def test_a_missing_library_is_named(empty_file, tmp_path):
    overridden_rig(tmp_path)
    save(tmp_path / "shot.blend")
    (tmp_path / "library.blend").unlink()
    load(tmp_path / "shot.blend")
    reasons = [each.reason for each in api.resample(override_of("Rig"), actions="ALL").skipped]
    assert reasons and all("library.blend" in reason and "elete" not in reason for reason in reasons)


def test_a_spin_in_a_strip_that_blends_in(owner):
    owner.key("XYZ", {1: 0, 49: 720}).push_down(blend_in=30)
    before, motion = snapshot(), owner.shown(range(1, 50))
    (skipped,) = api.convert_mode(owner.target).skipped
    assert (
        "NLA" in skipped.reason and snapshot() == before and apart(owner.shown(range(1, 50)), motion) < 1e-3
    )


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "BEST_EULER"])
@pytest.mark.parametrize("constrained", [False, True])
def test_keys_that_a_change_of_mode_left_behind_play_again(owner, mode, constrained):
    motion = owner.key("QUATERNION", wander(1, (1, 9, 20))).shown(range(1, 21))
    if constrained:
        owner.target.constraints.new("LIMIT_LOCATION")
    owner.target.rotation_mode = "XYZ"
    assert "Convert Mode" in api.smooth(owner.target).skipped[0].reason
    assert "1 track plays again" in str(api.convert_mode(owner.target, mode=mode))
    assert apart(owner.shown(range(1, 21)), motion) <= 0.1 and len(fcurves_of(owner.action)) == len(
        owner.curves()
    )


def _second_repeat(owner):
    owner.push_down(1, repeat=2)


def _second_strip(owner):
    strip = owner.push_down(1)
    owner.object.animation_data.nla_tracks[0].strips.new("Again", 42, strip.action)


def _stretched(owner):
    bpy.context.scene.render.frame_map_new = 200


@pytest.mark.parametrize("arrange", [_second_repeat, _second_strip, _stretched])
def test_a_range_moves_the_frames_that_were_asked_for(owner, arrange):
    arrange(owner.key("QUATERNION", {1: q(0), 41: q(40)}))
    before = owner.shown(range(43, 80))
    report = api.offset(
        owner.target, rotation=(0.5, 0, 0), actions="ALL", frames="RANGE", frame_start=50, frame_end=72
    )
    moved = [
        frame
        for frame, a, b in zip(range(43, 80), before, owner.shown(range(43, 80)), strict=True)
        if apart(a, b) > 0.1
    ]
    assert moved == list(range(51, 72)) and ("other strips" in str(report)) == (arrange != _stretched)


def test_a_range_over_two_repeats_or_off_the_strip_is_skipped(owner):
    _second_repeat(owner.key("QUATERNION", {1: q(0), 41: q(40)}))
    for start, cause in ((30, "more than once"), (100, "does not play")):
        reach = {"actions": "ALL", "frames": "RANGE", "frame_start": start, "frame_end": start + 20}
        assert cause in api.offset(owner.target, rotation=(0.5, 0, 0), **reach).skipped[0].reason


def test_with_animated_strip_time_a_range_is_skipped_and_findings_name_the_frames_that_play(owner):
    strip = owner.key("QUATERNION", {1: q(0), 11: q(10), 21: -q(20), 41: -q(40)}).push_down(
        1, use_animated_time=True
    )
    curve = strip.fcurves.find("strip_time").keyframe_points
    curve.clear()
    for frame, time in ((1, 1), (41, 21)):
        curve.insert(frame, time).interpolation = "LINEAR"
    (finding,) = api.analyze(owner.target, actions="ALL").findings
    assert (finding.scene_frame, finding.last_scene_frame) == (21, 41)
    reach = {"actions": "ALL", "frames": "RANGE", "frame_start": 5, "frame_end": 20}
    assert "time of its strip" in api.offset(owner.target, rotation=(0.5, 0, 0), **reach).skipped[0].reason


def test_findings_name_the_frames_that_play_in_a_stretched_scene(cube):
    _stretched(cube.key("QUATERNION", {10: q(10), 20: -q(20)}))
    (finding,) = api.analyze(cube.target).findings
    assert (finding.frame, finding.scene_frame, finding.last_scene_frame) == (10, 20, 40)


def test_an_elastic_segment_after_a_flip_stays(owner):
    owner.key("QUATERNION", {1: q(0), 11: -q(30), 31: -q(90)})
    for curve in owner.curves():
        curve.keyframe_points[1].interpolation = "ELASTIC"
    before = owner.played(range(11, 32))
    assert api.fix_flips(owner.target).flips == 1
    assert apart(owner.played(range(11, 32)), before) < 1e-3 and steps(owner.played(range(1, 12))).sum() < 31


def test_elastic_segments_on_both_sides_of_a_flip_are_skipped(cube):
    cube.key("QUATERNION", {1: q(0), 11: q(20), 21: -q(30), 31: -q(90)}, "ELASTIC")
    assert "Elastic" in api.fix_flips(cube.target).skipped[0].reason and api.analyze(cube.target).faults


@pytest.mark.parametrize("tool", [lambda target: api.offset(target, rotation=(0.3, 0.4, 0)), api.resample])
def test_a_loop_whose_still_channel_has_a_muted_modifier(owner, tool):
    owner.key("XYZ", {1: (0, 0, 0), 11: (50, 0, 70), 21: (0, 0, 0)})
    for curve in owner.curves():
        curve.modifiers.new("NOISE" if curve.array_index == 1 else "CYCLES").mute = curve.array_index == 1
    before = snapshot()
    assert "muted modifier" in tool(owner.target).skipped[0].reason and snapshot() == before


def test_screw_keeps_the_hinge_of_a_bone_with_local_location_off(bone):
    bpy.ops.object.mode_set(mode="EDIT")
    door = bone.object.data.edit_bones[0]
    door.tail, door.use_local_location = (0, 0, 1), False
    bpy.ops.object.mode_set(mode="POSE")
    bone, hinge = Animated(bone.object.pose.bones[0]), Vector((-1, 0, 0))
    bone.key("QUATERNION", {1: q(0), 25: q(90, (0, 1, 0))})
    bone.key(
        "QUATERNION", {1: (0, 0, 0), 25: hinge - Matrix.Rotation(np.pi / 2, 3, "Z") @ hinge}, prop="location"
    )
    api.resample(bone.target, method="SCREW")
    for frame in range(1, 26):
        bpy.context.scene.frame_set(frame)
        assert (bone.target.matrix @ bone.target.bone.matrix_local.inverted() @ hinge - hinge).length < 0.003


def test_a_transition_to_a_strip_that_does_not_key_the_bone(empty_file):
    rig = new_rig("Rig", "ab")
    a, b = map(Animated, rig.pose.bones)
    first = a.key("QUATERNION", {1: -q(30), 11: -q(30)}).push_down()
    action = b.key("QUATERNION", {1: q(0), 11: q(9)}).action
    rig.animation_data.action, track = None, rig.animation_data.nla_tracks[0]
    first.select = track.strips.new("Next", 31, action).select = track.select = True
    with editor("NLA_EDITOR"):
        bpy.ops.nla.transition_add()
    assert steps(a.shown(range(11, 32))).sum() > 300
    assert [each.kind for each in api.analyze(rig, actions="ALL").findings] == ["nla_flip"]
    api.fix_flips(rig, actions="ALL")
    assert steps(a.shown(range(11, 32))).sum() == pytest.approx(30, abs=0.01)


def test_an_influence_that_blender_ignores_is_no_flip(owner):
    owner.key("QUATERNION", {1: -q(30), 11: -q(40)}).object.animation_data.action_influence = 0.5
    assert apart(owner.shown([1]), q(30)) < 1e-3 and not api.analyze(owner.target, actions="ALL").findings


@pytest.mark.parametrize(
    ("mode", "tool"),
    [
        ("YXZ", api.resample),
        ("YXZ", lambda target: api.offset(target, rotation=(0, 0.3, 0))),
        ("QUATERNION", lambda target: api.offset(target, rotation=(0, 0.3, 0))),
    ],
)
def test_nothing_goes_into_a_locked_axis(owner, mode, tool):
    owner.key_rotations(mode, {13: euler(40, 0, -40), 25: euler(-30, 0, 45)}).target.lock_rotation[1] = True
    owner.target.lock_rotations_4d = False
    before = snapshot()
    assert "Y, which is locked" in tool(owner.target).skipped[0].reason and snapshot() == before


def test_a_long_way_that_carries_on_the_motion_is_a_spin(owner):
    owner.key("QUATERNION", {1: q(0), 11: q(100), 31: q(300), 41: q(400)})
    assert [each.kind for each in api.analyze(owner.target).findings] == ["spin"]
    assert not api.fix_flips(owner.target).changed
    for method in ("SQUAD", "SLERP"):
        api.resample(owner.target, method=method)
        assert turned_about_z(owner.played(range(1, 42))) == pytest.approx(10 * np.arange(41), abs=0.1)
    api.clear_inbetweens(owner.target)
    assert api.fix_flips(owner.target, keep_spins=False).flips == 1


def test_a_half_turn_is_noted(owner):
    owner.key("QUATERNION", {1: q(0), 11: q(180), 21: q(0)})
    for tool in (api.analyze, api.fix_flips):
        assert [(each.kind, each.is_fault, each.count) for each in tool(owner.target).findings] == [
            ("half_turn", False, 2)
        ]


def test_an_euler_loop_round_the_pole_still_ends_as_it_starts(owner):
    poses = [
        (110, 64, 20),
        (110, 62, 20),
        (-60, 64, -110),
        (-65, 35, -100),
        (0, 74, -68),
        (95, 72, 12),
        (110, 64, 20),
    ]
    frames = (0, 3, 6, 12, 18, 21, 24)
    before = owner.key("XYZ", dict(zip(frames, poses, strict=True))).played(frames)
    assert api.fix_flips(owner.target).changed and apart(owner.played(frames), before) < 1e-3
    assert (
        np.ptp(owner.values([0, 24]), axis=0) == pytest.approx(0, abs=1e-5)
        and not api.analyze(owner.target).faults
    )


def test_analyze_finds_no_fault_in_a_conversion_past_gimbal_lock(owner):
    poses = {0.8: (-15, 88.5, -14), 1.6: (80, 85, 80), 2.4: (90, 80, 85), 3.2: (96, 79, 84)}
    owner.key("QUATERNION", {frame: euler(*angles) for frame, angles in poses.items()}, "LINEAR")
    api.convert_mode(owner.target, mode="XYZ")
    assert not api.analyze(owner.target).faults and not api.fix_flips(owner.target).changed


def test_an_unexpected_error_costs_one_track(empty_file, monkeypatch):
    good, bad = (Animated(bone) for bone in new_rig("Rig", ["good", "bad"]).pose.bones)
    good.key("QUATERNION", wander(1, (1, 9, 20)))
    before, splice = bad.key("XYZ", {1: 0, 20: (50, 60, 70)}).values(range(20)), writer.splice
    monkeypatch.setattr(run, "unexpected", unexpected)
    monkeypatch.setattr(
        writer,
        "splice",
        lambda request, *more: 1 / 0 if request.base.mode == "XYZ" else splice(request, *more),
    )
    report = api.resample(good.object)
    assert [each.bone for each in report.changed] == ["good"] and "ZeroDivisionError" in report.skipped[
        0
    ].reason
    assert np.array_equal(bad.values(range(20)), before)
