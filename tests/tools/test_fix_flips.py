import bpy
import numpy as np
import pytest
from scenes import ORDERS, Animated, apart, euler, new_object, ops, q, snapshot, steps, turned_about_z

from rotation_tools import api


def test_negated_key_no_longer_swings_the_long_way(owner):
    owner.key("QUATERNION", {1: q(10), 11: -q(20)})
    assert apart(owner.shown([6]), q(15)) > 90
    assert ops.fix_flips() == {"FINISHED"}
    assert apart(owner.shown([6]), q(15)) < 1e-3


def test_handles_are_mirrored_with_their_key(owner):
    owner.key("QUATERNION", {1: q(10), 11: -q(20)})
    key = owner.curves()[3].keyframe_points[1]
    key.handle_left_type = key.handle_right_type = "FREE"
    key.handle_left, key.handle_right = (7, -0.3), (13, 0.1)
    ops.fix_flips()
    key = owner.curves()[3].keyframe_points[1]
    assert [*key.handle_left, *key.handle_right] == pytest.approx([7, 0.3, 13, -0.1])


@pytest.mark.parametrize("loops", [False, True])
def test_quarter_turns_make_one_full_turn(owner, loops):
    owner.key("QUATERNION", {1: q(0), 11: q(90), 21: q(180), 31: q(270), 41: q(0)})
    if loops:
        owner.loop()
    ops.fix_flips()
    assert owner.values([41])[0] == pytest.approx(-q(0))
    angles = turned_about_z(owner.played(range(1, 42)))
    assert np.all(np.diff(angles) > 0) and angles[-1] == pytest.approx(360)


def test_keys_of_odd_length_with_no_flip_are_untouched(owner):
    owner.key("QUATERNION", {1: 0.5 * q(10), 11: 2 * q(50)})
    before = snapshot()
    report = api.fix_flips(owner.target)
    assert snapshot() == before and (report.changed, report.unchanged) == ((), 1)


@pytest.mark.parametrize("bad", [0.0, np.nan])
def test_broken_key_skips_its_track_alone(owner, bad):
    owner.key("QUATERNION", {1: q(10), 7: q(15), 11: -q(20)})
    for curve in owner.curves():
        points = np.array([key.co for key in curve.keyframe_points], dtype=np.float32)
        points[1, 1] = bad
        curve.keyframe_points.foreach_set("co", points.ravel())
    other = Animated(new_object("Other")).key("QUATERNION", {1: q(10), 11: -q(20)})
    (skipped,) = api.fix_flips([owner.target, other.target]).skipped
    assert owner.target.name in str(skipped) and "frame 7" in str(skipped)
    assert owner.curves()[0].keyframe_points[2].co[1] < 0
    assert apart(other.played([6]), q(15)) < 1e-3


@pytest.mark.parametrize(("keys", "right"), [({1: 179, 2: -179}, 181), ({1: 170, 11: -170}, 190)])
def test_euler_wrap(owner, keys, right):
    owner.key("XYZ", keys)
    ops.fix_flips()
    assert np.degrees(owner.values([11])[0]) == pytest.approx([0, 0, right], abs=1e-3)


@pytest.mark.parametrize("order", ORDERS)
def test_twin_triple_reads_as_its_neighbour(owner, order):
    twin = np.array([190.0, 200.0, 210.0])
    twin["XYZ".index(order[1])] = 180 - (10, 20, 30)["XYZ".index(order[1])]
    owner.key(order, {1: (10, 20, 30), 2: twin})
    ops.fix_flips()
    assert np.degrees(owner.values([1, 2])) == pytest.approx(np.array([[10, 20, 30]] * 2), abs=1e-3)


@pytest.mark.parametrize("order", ORDERS)
def test_no_keyed_pose_moves(owner, order):
    owner.key(order, {1: (10, 20, 30), 2: (170, 150, -160)})
    ops.fix_flips()
    assert apart(owner.shown([1, 2]), [euler(10, 20, 30, order), euler(170, 150, -160, order)]) < 1e-3


@pytest.mark.parametrize("ends", [(0, 360), (0, 3600), (376, 132), (-100, 100)])
def test_spins_are_kept_and_listed_unless_told_otherwise(owner, ends):
    owner.key("XYZ", {1: ends[0], 25: ends[1]})
    before = snapshot()
    assert [finding.kind for finding in api.fix_flips(owner.target).findings] == ["spin"]
    assert snapshot() == before
    ops.fix_flips(keep_spins=False)
    first, last = np.degrees(owner.values([1, 25])[:, 2])
    assert abs(last - first) <= 180 and apart(owner.played([1, 25]), [q(end) for end in ends]) < 1e-3


def test_reversed_axis(owner):
    owner.key("AXIS_ANGLE", {1: (30, 0, 0, 1), 11: (-40, 0, 0, -1)})
    ops.fix_flips()
    assert apart(owner.shown([6]), q(35)) < 1e-3


@pytest.mark.parametrize("frames", ["RANGE", "SELECTED_KEYS"])
def test_flip_in_a_range_leaves_no_flip_at_its_edge(owner, frames):
    poses = {frame: q(frame) * (1 if frame < 25 else -1) for frame in range(1, 62, 10)}
    owner.key("QUATERNION", poses)
    for key in owner.keyframes():
        key.select_control_point = 11 <= key.co[0] <= 41
    outside = [*range(1, 12), *range(41, 62)]
    before = owner.played(outside)
    ops.fix_flips(frames=frames, frame_start=11, frame_end=41)
    assert steps(owner.played(range(1, 62))).max() < 3
    assert apart(owner.played(list(poses)), list(poses.values())) < 1e-3
    assert apart(owner.played(outside), before) < 1e-3


@pytest.mark.parametrize(
    ("mode", "a", "b", "middle"), [("QUATERNION", q(10), -q(20), 15), ("XYZ", 179, -179, 180)]
)
def test_nla_blend_takes_the_short_way(owner, mode, a, b, middle):
    owner.key(mode, {1: a, 21: a}).push_down()
    owner.key(mode, {1: b, 21: b}).push_down(11, blend_in=10, extrapolation="HOLD_FORWARD")
    assert apart(owner.shown([16]), q(middle)) > 90
    assert [fault.kind for fault in api.analyze(owner.target, actions="ALL").faults] == ["nla_flip"]
    ops.fix_flips(actions="ALL")
    assert apart(owner.shown([16]), q(middle)) < 0.01
    assert not api.analyze(owner.target, actions="ALL").faults


def test_dense_wraps_of_a_long_turn_are_all_mended(owner):
    owner.key("XYZ", {frame: (25 * frame + 180) % 360 - 180 for frame in range(60)}, "LINEAR")
    assert api.fix_flips(owner.target).flips == 4
    assert np.degrees(owner.values(range(60))[:, 2]) == pytest.approx(25 * np.arange(60), abs=1e-3)


def test_flip_between_unaligned_keys(owner):
    owner.key("QUATERNION", {1: q(10), 11: q(20), 21: -q(30), 31: -q(40)})
    owner.key("QUATERNION", {26: -q(35)}, index=3)
    ops.fix_flips()
    assert steps(owner.played(range(1, 32))).max() < 3


def test_second_run_changes_nothing(owner):
    owner.key("QUATERNION", {1: q(10), 11: -q(20), 21: q(30)})
    ops.fix_flips()
    once = snapshot()
    ops.fix_flips()
    assert snapshot() == once and bpy.context.scene.frame_current == 1
