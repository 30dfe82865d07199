import bpy
import numpy as np
import pytest
from commands import load, quickly, the_rig
from mathutils import Vector
from scenes import (
    Animated,
    apart,
    capture,
    data_file,
    euler,
    from_scipy,
    new_rig,
    q,
    scipy_of,
    snapshot,
    steps,
    turned_about_z,
)

from rotation_tools import api

FRAMES = range(1, 81)
PLAIN = np.array([q(frame) for frame in FRAMES])


def kinds(owner):
    return [finding.kind for finding in api.analyze(owner.target).findings if finding.kind != "gimbal"]


def with_glitch(degrees, count, side):
    turns, offset = scipy_of(PLAIN), scipy_of(q(degrees, (1, 0, 0)))
    poses = PLAIN.copy()
    poses[20 : 20 + count] = from_scipy(turns * offset if side == "own" else offset * turns)[20 : 20 + count]
    return dict(zip(FRAMES, poses, strict=True))


@pytest.mark.parametrize("side", ["own", "parent"])
@pytest.mark.parametrize("count", [1, 2, 3, 4, 30])
@pytest.mark.parametrize("degrees", [100, 178])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "AXIS_ANGLE"])
def test_a_glitch_is_found_and_the_plain_turn_comes_back(owner, mode, degrees, count, side):
    owner.key_rotations(mode, with_glitch(degrees, count, side), "LINEAR")
    (found,) = (each for each in api.analyze(owner.target).findings if each.kind in ("glitch", "pop", "jump"))
    assert (found.kind, found.tool, found.frame, found.last_frame) == (
        "glitch",
        "mend_glitches",
        21,
        20 + count,
    )
    (change,) = api.mend_glitches(owner.target).changed
    assert change.glitches == 1 and np.degrees(change.moved) == pytest.approx(degrees, abs=0.01)
    assert (
        apart(owner.played(FRAMES), PLAIN) < 1e-3 and steps(owner.played(np.arange(1, 80, 0.5))).max() < 0.6
    )


def test_the_motion_inside_a_long_glitch_is_kept(cube):
    poses = capture(80)
    swapped = {n: from_scipy(scipy_of(poses[n]) * scipy_of(q(178, (0, 1, 0)))) for n in range(30, 60)}
    cube.key("QUATERNION", poses | swapped, "LINEAR")
    assert "1 longer glitch left" in str(api.mend_glitches(cube.target, longest=29))
    api.mend_glitches(cube.target, longest=30)
    assert apart(cube.played(FRAMES), list(poses.values())) < 1


def test_analyze_counts_a_spike_within_a_glitch_as_the_tool_does(cube):
    poses = with_glitch(178, 30, "own")
    poses[35] = from_scipy(scipy_of(poses[35]) * scipy_of(q(60, (0, 1, 0))))
    assert kinds(cube.key("QUATERNION", poses, "LINEAR")).count("glitch") == 2
    assert api.mend_glitches(cube.target).changed[0].glitches == 2
    assert apart(cube.played(FRAMES), PLAIN) < 1e-3


NO_GLITCHES = {
    "a reference pose": {1: q(0)} | {n: q(-75) for n in range(2, 40)},
    "a cut": {n: q(n + 100 * (n > 20)) for n in range(1, 40)},
    "a hand-keyed snap": {1: q(0), 10: q(5), 11: q(90), 12: q(5), 20: q(0)},
    "a baked snap between holds": {n: q(90 * (10 < n < 20)) for n in range(1, 40)},
    "a fast swing": {n: q(80 * np.exp(-((n - 20) ** 2) / 8)) for n in range(1, 40)},
}


@pytest.mark.parametrize("name", NO_GLITCHES)
def test_what_is_no_glitch(cube, name):
    cube.key("QUATERNION", NO_GLITCHES[name])
    before = snapshot()
    assert "glitch" not in kinds(cube) and not api.mend_glitches(cube.target).changed and snapshot() == before


@pytest.mark.parametrize("name", ["a reference pose", "a cut"])
def test_smooth_leaves_a_cut(owner, name):
    owner.key("QUATERNION", NO_GLITCHES[name], "LINEAR")
    assert "1 cut kept" in str(api.smooth(owner.target))
    assert apart(owner.played(range(1, 40)), list(NO_GLITCHES[name].values())) < 1e-3


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_with_keep_cuts_off_a_snap_is_spread_out(cube, mode):
    cube.key_rotations(mode, {n: euler(n, 0, 162 * (n > 20)) for n in range(1, 41)}, "LINEAR")
    ends = cube.played([1, 40])
    api.smooth(cube.target, keep_cuts=False)
    assert steps(cube.played(range(1, 41))).max() < 35 and apart(cube.played([1, 40]), ends) < 1e-2


def test_smooth_keeps_equal_ends_closed(owner):
    owner.key(
        "QUATERNION", {n + 1: euler(40 * np.sin(n * np.pi / 12), n * (24 - n) / 3, 0) for n in range(25)}
    )
    assert api.smooth(owner.target).changed and steps(owner.played([1, 25]))[0] < 1e-3


def test_the_long_captures_half_turns_go_and_no_other_pose_moves():
    load(data_file("cmu_94_01_long.bvh"))
    bones, frames = list(map(Animated, the_rig().pose.bones)), np.arange(1, 3603)
    before = [bone.played(frames) for bone in bones]
    glitches = [each for each in api.analyze(the_rig()).findings if each.kind == "glitch"]
    assert len(glitches) == 12 and sum((steps(poses[1:]) > 150).sum() for poses in before) == 24
    api.mend_glitches(the_rig())
    for bone, old in zip(bones, before, strict=True):
        new, outside = bone.played(frames), np.ones(len(frames), dtype=bool)
        for glitch in (each for each in glitches if each.bone == bone.target.name):
            outside &= (frames < glitch.frame) | (frames > glitch.last_frame)
        assert steps(new[1:]).max() < 30 and apart(new[outside], old[outside]) < 1e-3


@pytest.mark.parametrize(
    "name", ["cmu_12_01_walk.bvh", "threejs_pirouette.bvh", "khronos_Fox.glb", "quaternius_robot.blend"]
)
def test_real_motion_has_no_glitch(name, tmp_path):
    load(data_file(name))
    assert not api.mend_glitches(the_rig(), actions="ALL").changed
    assert (
        name.endswith("blend")
        or not quickly("mend-glitches", data_file(name), "-o", tmp_path / name)["changed"]
    )


def velocities(owner, first, last, step):
    poses = scipy_of(owner.played([first, first + step, last - step, last]))
    return np.degrees([(poses[n].inv() * poses[n + 1]).as_rotvec() for n in (0, 2)]) / step


@pytest.mark.parametrize("keys", ["dense", "sparse", "linear"])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_close_loop_makes_the_ends_meet_at_one_speed(owner, mode, keys):
    poses = {n: pose for n, pose in capture(61).items() if keys == "dense" or n % 20 == 1}
    owner.key_rotations(mode, poses, None if keys == "sparse" else "LINEAR").loop()
    middle, before = np.arange(11, 51.1, 0.5), owner.played(range(1, 62))
    kept = owner.played(middle)
    assert [each.tool for each in api.analyze(owner.target).findings if each.kind == "seam_pop"] == [
        "close_loop"
    ]
    report = api.close_loop(owner.target, blend=10)
    leaving, arriving = velocities(owner, 1, 61, 1 if keys == "dense" else 0.05)
    assert steps(owner.played([1, 61]))[0] < 1e-3 and np.linalg.norm(leaving - arriving) < 0.4
    assert apart(owner.played(middle), kept) < 1e-3 and "seam_pop" not in kinds(owner)
    assert np.degrees(report.changed[0].moved) == pytest.approx(
        apart(owner.played(range(1, 62)), before), abs=0.01
    )
    assert len(owner.frames()) == 61 if keys == "dense" else len(owner.frames()) < 14


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_a_whole_turn_stays_a_whole_turn(cube, mode):
    cube.key_rotations(mode, {n + 1: q(350 * n / 40) for n in range(41)}, "LINEAR")
    api.close_loop(cube.target)
    assert np.ptp(turned_about_z(cube.played(range(1, 42)))) == pytest.approx(360, abs=1e-3)


def test_a_loop_that_is_closed_stays_as_it_is(cube):
    cube.key("QUATERNION", {1: q(0), 13: q(50), 25: q(0)})
    assert not api.close_loop(cube.target).changed
    cube.key("QUATERNION", {n + 1: q(40 * np.cos(n * np.pi / 12)) for n in range(25)}, "LINEAR")
    assert not api.close_loop(cube.target).changed


def test_stepped_keys_close_and_stay_stepped(cube):
    cube.key("QUATERNION", {1: q(0), 13: q(50), 25: q(80), 37: q(10)}, "CONSTANT")
    api.close_loop(cube.target)
    assert steps(cube.played([1, 37]))[0] < 1e-3 and {key.interpolation for key in cube.keyframes()} == {
        "CONSTANT"
    }


def test_location_and_scale_close_too_but_a_root_keeps_its_travel(empty_file):
    rig = new_rig("Rig", ["hips", "hand"])
    bpy.ops.object.mode_set(mode="EDIT")
    hips, hand = rig.data.edit_bones
    hips.tail, hand.parent = (0, 0, 1), hips
    bpy.ops.object.mode_set(mode="POSE")
    hips, hand = map(Animated, rig.pose.bones)
    for bone in (hips, hand):
        bone.key("QUATERNION", {n: (n / 10, n / 100, n / 5) for n in range(41)}, "LINEAR", prop="location")
    hand.key("QUATERNION", {0: (1, 1, 1), 40: (1, 1.2, 1)}, prop="scale")
    assert not api.close_loop(rig).changed
    assert "poses shifted" in str(api.close_loop(rig, channels="ALL"))
    travel = hips.target.bone.matrix @ Vector(np.diff(hips.values([0, 40], "location"), axis=0)[0])
    assert tuple(travel) == pytest.approx((4, -8, 0), abs=1e-5)
    for prop in ("location", "scale"):
        assert np.ptp(hand.values([0, 40], prop), axis=0) == pytest.approx(0, abs=1e-6)


def test_a_capture_closes_in_its_own_file(tmp_path):
    quickly("close-loop", data_file("cmu_12_01_walk.bvh"), "--channels", "all", "-o", tmp_path / "out.bvh")
    load(tmp_path / "out.bvh")
    assert max(steps(Animated(bone).played([1, 524]))[0] for bone in the_rig().pose.bones) < 1e-3
    ends = []
    for frame in (1, 524):
        bpy.context.scene.frame_set(frame)
        ends.append(the_rig().pose.bones[0].head.copy())
    assert (ends[1] - ends[0]).z == pytest.approx(0, abs=1e-4) and (ends[1] - ends[0]).length > 10
