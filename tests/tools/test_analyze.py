import bpy
import numpy as np
import pytest
from scenes import Animated, apart, capture, euler, new_object, new_rig, ops, q, snapshot

from rotation_tools import api


def found(owner):
    before = snapshot()
    findings = api.analyze(owner.target).findings
    assert snapshot() == before
    return [
        (each.kind, each.is_fault, each.frame, round(np.degrees(each.angle)), each.tool) for each in findings
    ]


def test_clean_motion_has_no_findings(owner):
    assert found(owner.key("QUATERNION", capture())) == []


@pytest.mark.parametrize(
    ("mode", "keys", "finding"),
    [
        ("QUATERNION", {1: q(10), 11: -q(20)}, ("sign_flip", True, 1, 350, "fix_flips")),
        ("XYZ", {1: 170, 11: -170}, ("euler_wrap", True, 1, 340, "fix_flips")),
        ("QUATERNION", {1: q(10), 5: 0 * q(0), 11: q(20)}, ("broken_key", True, 5, 180, "")),
        ("XYZ", {1: 0, 25: 360}, ("spin", False, 1, 360, "fix_flips")),
        ("XYZ", {f: f + 40 * (f == 9) for f in range(20)}, ("glitch", False, 9, 39, "mend_glitches")),
        ("XYZ", {f: f + 40 * (f >= 9) for f in range(20)}, ("pop", False, 8, 41, "smooth")),
        ("QUATERNION", {1: q(0), 11: 2 * q(90)}, ("not_unit", False, 11, 16, "resample")),
    ],
)
def test_each_kind(owner, mode, keys, finding):
    assert found(owner.key(mode, keys)) == [finding]


def test_pop_at_a_loops_seam(owner):
    assert found(owner.key("XYZ", {1: 0, 21: 30}).loop()) == [("seam_pop", False, 21, 30, "close_loop")]


def test_gimbal_lock_is_one_finding_with_the_best_order(owner):
    (finding,) = api.analyze(owner.key("XYZ", {1: (0, 70, 0), 41: (20, 110, 10)}).target).findings
    assert finding.kind == "gimbal" and finding.frame < 21 < finding.last_frame
    api.convert_mode(owner.target, mode=finding.detail)
    assert found(owner) == []


def test_faults_come_first_and_then_the_largest(empty_file):
    a, b, c = map(Animated, new_rig("Rig", "abc").pose.bones)
    a.key("XYZ", {1: 0, 25: 720})
    b.key("QUATERNION", {1: q(0), 25: -q(90)})
    c.key("QUATERNION", {1: q(0), 25: -q(9)})
    assert [finding.bone for finding in api.analyze(a.object).findings] == ["c", "b", "a"]


def test_click_selects_the_bone_and_goes_to_the_frame(empty_file):
    rig = new_rig("Rig", "ab")
    Animated(rig.pose.bones["b"]).key("QUATERNION", {31: q(10), 41: -q(20)})
    bpy.ops.object.mode_set(mode="OBJECT")
    new_object("Other")
    ops.analyze(scope="ALL")
    bpy.context.window_manager.rotation_tools.finding = 0
    assert [bone.name for bone in bpy.context.selected_pose_bones] == ["b"]
    assert bpy.context.active_pose_bone.name == "b" and bpy.context.scene.frame_current == 31


@pytest.mark.parametrize(
    ("mode", "keys"),
    [
        ("QUATERNION", {1: q(10), 11: -q(20)}),
        ("XYZ", {1: (0, 70, 0), 41: (20, 110, 10)}),
        ("XYZ", {1: 0, 25: 350}),
        ("XYZ", {f: f + 40 * (f == 15) for f in range(30)}),
        ("QUATERNION", {1: q(0), 11: 2 * euler(10, 20, 90)}),
    ],
)
def test_mend_button_mends(owner, mode, keys):
    first = owner.key(mode, keys).played([min(keys)])
    ops.analyze()
    assert ops.mend_finding(index=0) == {"FINISHED"}
    assert found(owner) == [] and not bpy.context.window_manager.rotation_tools.findings
    assert apart(owner.played([min(keys)]), first) < 1e-3
