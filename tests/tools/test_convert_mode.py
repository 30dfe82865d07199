import bpy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import (
    MODES,
    Animated,
    apart,
    assign,
    euler,
    fcurves_of,
    new_object,
    ops,
    prop_of,
    q,
    snapshot,
    steps,
    turned_about_z,
    wander,
)

from rotation_tools import api


def converts(owner, mode, frames, **options):
    """Convert, and check all that every conversion has to do."""
    before, keyed = owner.played(frames), owner.frames()
    assert not api.convert_mode(owner.target, mode=mode, **options).skipped
    assert owner.mode == mode or mode == "BEST_EULER"
    assert {curve.data_path for curve in fcurves_of(owner.action)} == {
        owner.target.path_from_id(prop_of(owner.mode))
    }
    assert set(keyed) <= set(owner.frames())
    assert apart(owner.played(frames), before) <= 0.1


def test_full_turn_survives_as_quaternions(owner):
    converts(owner.key("XYZ", {1: 0, 25: 360}), "QUATERNION", range(1, 26))
    assert len(owner.frames()) < 10 and turned_about_z(owner.shown(range(1, 26)))[-1] == pytest.approx(
        360, abs=0.1
    )
    ops.resample()
    assert turned_about_z(owner.shown(range(1, 26)))[-1] == pytest.approx(360, abs=0.1)


@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
def test_three_axes_at_once(owner, mode):
    converts(owner.key("XYZ", {1: (0, 0, 0), 25: (90, 60, 90)}), mode, range(1, 26))
    assert len(owner.frames()) <= 7


def test_overshoot_is_kept(owner):
    key = owner.key("XYZ", {1: 0, 25: 45}).curves()[2].keyframe_points[1]
    key.handle_left_type = "FREE"
    key.handle_left = (17, np.radians(120))
    converts(owner, "QUATERNION", range(1, 26))
    assert turned_about_z(owner.played(range(1, 26))).max() > 60


@pytest.mark.parametrize("output", ["FIT", "BAKE"])
@pytest.mark.parametrize("cycles", ["REPEAT", "MIRROR"])
def test_loop_still_loops(owner, output, cycles):
    converts(
        owner.key("XYZ", {1: 0, 11: 45, 21: 0}).loop(cycles), "QUATERNION", range(-40, 80), output=output
    )


@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX", "AXIS_ANGLE"])
@pytest.mark.parametrize("how", ["offset", "extrapolation"])
def test_endless_turn_goes_on_or_is_refused(owner, how, mode):
    owner.key("XYZ", {1: 0, 11: 90}, "LINEAR")
    if how == "offset":
        owner.loop("REPEAT_OFFSET")
    for curve in owner.curves() if how == "extrapolation" else ():
        curve.extrapolation = "LINEAR"
    before, untouched = owner.played(range(-30, 90)), snapshot()
    skipped = api.convert_mode(owner.target, mode=mode).skipped
    assert bool(skipped) == (mode == "QUATERNION")
    assert apart(owner.played(range(-30, 90)), before) <= 0.1
    assert not skipped or (snapshot() == untouched and "could not follow" in skipped[0].reason)


@pytest.mark.parametrize("output", ["FIT", "BAKE"])
def test_keys_on_negative_frames_are_kept(owner, output):
    converts(owner.key("XYZ", {-10: 0, -5: (30, 60, 0), 10: 90}), "QUATERNION", range(-10, 11), output=output)


def test_quaternions_across_a_half_turn(owner):
    converts(owner.key("QUATERNION", {1: q(170), 11: q(190)}), "XYZ", range(1, 12))
    assert np.degrees(owner.values([1, 11])) == pytest.approx(np.array([[0, 0, 170], [0, 0, 190]]), abs=1e-3)


@pytest.mark.parametrize("mode", ["XYZ", "BEST_EULER"])
def test_pitch_through_gimbal_lock(owner, mode):
    owner.key("QUATERNION", {1: euler(2, 80, 0, "YXZ"), 21: euler(2, 100, 0, "YXZ")})
    converts(owner, mode, range(1, 22))
    assert steps(owner.played(np.arange(1, 21, 0.1))).max() < 0.3
    assert (
        mode == "XYZ"
        or np.abs(np.degrees(owner.values(range(1, 22))[:, "XYZ".index(owner.mode[1])])).max() < 15
    )


def test_all_three_actions_still_play(owner):
    actions = []
    for seed in range(3):
        actions.append(owner.key("QUATERNION", wander(seed, (1, 9, 20))).action)
        if seed == 0:
            owner.push_down()
        elif seed == 1:
            owner.action.use_fake_user = True
            owner.object.animation_data.action = None
    before = [owner.played(range(1, 21), action) for action in actions]
    ops.convert_mode(mode="YXZ")
    assert owner.mode == "YXZ"
    for action, motion in zip(actions, before, strict=True):
        assert apart(owner.played(range(1, 21), action), motion) <= 0.1


@pytest.mark.parametrize("interpolation", ["CONSTANT", "LINEAR", "BOUNCE", "ELASTIC", "BACK", "CIRC"])
def test_easing_and_steps_survive(owner, interpolation):
    converts(owner.key_rotations("XYZ", wander(1, (1, 15, 40)), interpolation), "QUATERNION", range(1, 41))
    if interpolation == "CONSTANT":
        assert owner.frames() == [1, 15, 40] and apart(owner.played([14.9]), owner.played([1])) < 1e-4


@pytest.mark.parametrize("mode", MODES)
def test_unkeyed_owner_keeps_its_pose(owner, mode):
    owner.target.rotation_mode = "ZYX"
    owner.target.rotation_euler = (0.3, 1.1, -2)
    before = owner.shown([1])
    ops.convert_mode(mode=mode)
    assert owner.mode == mode and apart(owner.shown([1]), before) < 1e-3


def test_delta_is_converted_too(cube):
    cube.key("XYZ", {1: (0, 0, 0), 21: (40, 20, 60)})
    cube.key("XYZ", {1: (10, 0, 0), 21: (0, 70, 30)}, prop="delta_rotation_euler")
    before = cube.shown(range(1, 22))
    ops.convert_mode(mode="QUATERNION")
    assert cube.mode == "QUATERNION" and apart(cube.shown(range(1, 22)), before) <= 0.2


def test_unkeyed_object_with_a_delta_is_refused_axis_angle(cube):
    cube.object.delta_rotation_euler = (1, 0, 0)
    (skipped,) = api.convert_mode(cube.target, mode="AXIS_ANGLE").skipped
    assert "delta rotation" in skipped.reason and cube.mode == "XYZ"


def test_the_action_at_fault_is_the_one_that_is_named(owner):
    owner.key("XYZ", {1: 0, 21: (40, 20, 60)}).push_down()
    owner.key("XYZ", {1: 0, 21: (40, 20, 60)}).curves()[0].modifiers.new("CYCLES")
    (skipped,) = api.convert_mode(owner.target).skipped
    assert "loop differently" in skipped.reason and skipped.action == owner.action.name


def test_action_shared_with_an_unselected_object_is_left_whole(cube):
    cube.key("XYZ", {1: 0, 21: (40, 20, 60)})
    other = Animated(new_object("Other"))
    assign(other.object, cube.action)
    before, motion = snapshot(), cube.played(range(1, 22))
    (skipped,) = api.convert_mode(cube.target).skipped
    assert '"Other"' in skipped.reason and snapshot() == before
    api.convert_mode([cube.target, other.target])
    assert other.mode == "QUATERNION" and apart(other.shown(range(1, 22)), motion) <= 0.1


def test_object_with_the_same_action_in_another_mode_does_not_start_to_move(cube):
    cube.key("XYZ", {1: 0, 21: (40, 20, 60)})
    other = Animated(new_object("Other"))
    other.object.rotation_mode = "QUATERNION"
    assign(other.object, cube.action)
    skipped = api.convert_mode([cube.target, other.target]).skipped
    assert ["would start to play" in each.reason for each in skipped] == [True, True]
    assert apart(other.shown([21]), q(0)) < 1e-4


def test_flips_that_are_mended_on_the_way_are_counted(owner):
    owner.key("QUATERNION", {frame: q(frame) * (-1) ** (frame // 10) for frame in range(30)}, "LINEAR")
    assert api.convert_mode(owner.target, mode="XYZ").flips == 2
    assert steps(owner.played(np.arange(0, 29, 0.25))).max() < 0.3


@pytest.mark.parametrize("state", ["lock", "mute"])
def test_locked_or_muted_track_is_converted_and_stays_so(owner, state):
    for curve in owner.key("XYZ", {1: 0, 21: (40, 20, 60)}).curves():
        setattr(curve, state, True)
    converts(owner, "QUATERNION", range(1, 22))
    assert all(getattr(curve, state) for curve in owner.curves())


@pytest.mark.parametrize("mode", ["QUATERNION", "ZYX"])
def test_partly_muted_track_is_converted_as_it_plays_and_says_so(owner, mode):
    owner.key("XYZ", {1: 0, 21: (40, 20, 60)}).curves()[1].mute = True
    before = owner.shown(range(1, 22))
    assert "1 muted curve removed" in str(api.convert_mode(owner.target, mode=mode))
    assert owner.mode == mode and apart(owner.shown(range(1, 22)), before) <= 0.1


def test_blends_between_strips_do_not_come_to_flip(owner):
    owner.key("QUATERNION", {1: q(175), 21: q(175)}).push_down()
    owner.key("QUATERNION", {1: q(185), 21: q(185)}).push_down(11, blend_in=10, extrapolation="HOLD_FORWARD")
    ops.convert_mode(mode="XYZ")
    assert apart(owner.shown([16]), q(180)) < 0.1


@settings(max_examples=120)
@given(
    st.sampled_from(MODES),
    st.sampled_from(MODES),
    st.lists(st.integers(-20, 60), min_size=1, max_size=6, unique=True),
    st.integers(0, 10_000),
    st.sampled_from(["BEZIER", "LINEAR", "CONSTANT", "QUAD"]),
)
def test_random_animation_through_random_modes(old, new, frames, seed, interpolation):
    bpy.ops.wm.read_homefile(use_empty=True)
    cube = Animated(new_object("Cube")).key_rotations(old, wander(seed, sorted(frames), 100), interpolation)
    converts(cube, new, range(-20, 61))


@pytest.mark.parametrize("mode", ["XYZ", "AXIS_ANGLE"])
def test_a_still_track_keeps_its_keys_and_comes_back_whole_after_a_cancel(owner, mode):
    pose = euler(20, -30, 50)
    owner.key("QUATERNION", {1: pose, 9: pose, 20: pose})
    for key in owner.keyframes():
        key.type, key.handle_left_type = "EXTREME", "VECTOR"
    before, colors = snapshot(), [curve.color_mode for curve in owner.curves()]

    def cancel(share):
        if owner.mode == mode:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.convert_mode(owner.target, mode=mode, progress=cancel)
    assert snapshot() == before and [curve.color_mode for curve in owner.curves()] == colors
    assert apart(owner.shown([5]), [pose]) < 1e-3

    api.convert_mode(owner.target, mode=mode)
    assert {curve.data_path.rpartition(".")[2] for curve in fcurves_of(owner.action)} == {prop_of(mode)}
    assert {(key.type, key.handle_left_type) for key in owner.keyframes()} == {("EXTREME", "VECTOR")}
    assert owner.frames() == [1, 9, 20] and apart(owner.shown(range(25)), [pose] * 25) < 1e-3
    # The curves still drive the owner after the next edit.
    assert apart(owner.key_rotations(mode, {9: q(40)}).shown([1, 9]), [pose, q(40)]) < 1e-3
