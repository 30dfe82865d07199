from hashlib import sha256

import bpy
import numpy as np
import pytest
from mathutils import Matrix, Vector
from scenes import (
    MODES,
    SLOTTED,
    Animated,
    apart,
    capture,
    euler,
    new_object,
    ops,
    q,
    scipy_of,
    snapshot,
    steps,
    turned_about_z,
    wander,
)

from rotation_tools import api, core

METHODS = ("SLERP", "SQUAD", "NLERP", "BEZIER", "SPLINE")
UNEVEN = (0, 4, 24, 28, 60)


def exact(poses, frames, method):
    return core.interpolate(list(poses), list(poses.values()), frames, method)


def velocities(owner, frame, h=0.05):
    """On both sides of a frame, by one-sided differences that acceleration does not bias."""
    turns = (
        scipy_of(owner.played([frame])[0]).inv()
        * scipy_of(owner.played(frame + h * np.array([-2, -1, 1, 2])))
    ).as_rotvec()
    return (turns[0] - 4 * turns[1]) / (2 * h), (4 * turns[2] - turns[3]) / (2 * h)


def generated(owner):
    return sorted({key.co[0] for key in owner.keyframes() if key.type == "GENERATED"})


def test_slerp_is_steady_and_needs_no_more_keys(owner):
    owner.key("QUATERNION", {1: q(0), 25: q(120)})
    ops.resample(method="SLERP")
    assert turned_about_z(owner.shown(range(1, 26))) == pytest.approx(5 * np.arange(25), abs=0.1)
    assert owner.frames() == [1, 25]


@pytest.mark.parametrize("output", ["FIT", "BAKE"])
@pytest.mark.parametrize("mode", ["QUATERNION", "ZXY", "AXIS_ANGLE"])
@pytest.mark.parametrize("method", METHODS)
def test_blender_plays_the_method_within_the_tolerance(owner, method, mode, output):
    poses = wander(1, UNEVEN)
    owner.key_rotations(mode, poses)
    report = api.resample(owner.target, method=method, output=output)
    error = apart(owner.played(range(61)), exact(poses, range(61), method))
    assert error <= 0.1 and np.degrees(report.worst_error) == pytest.approx(error, abs=2e-3)
    assert owner.mode == mode and all(
        len(curve.keyframe_points) == len(owner.frames()) for curve in owner.curves()
    )
    assert generated(owner) == sorted(set(owner.frames()) - set(UNEVEN))
    assert owner.frames() == list(range(61)) if output == "BAKE" else len(owner.frames()) < 30


@pytest.mark.parametrize("mode", MODES)
def test_subframes_hold_the_tolerance_between_frames(cube, mode):
    poses = wander(2, (0, 2, 4, 9))
    cube.key_rotations(mode, poses)
    ops.resample(method="SQUAD", subframes=8, tolerance=np.radians(0.02))
    frames = np.arange(73) / 8
    assert apart(cube.played(frames), exact(poses, frames, "squad")) <= 0.02


@pytest.mark.parametrize("method", ["SQUAD", "BEZIER", "SPLINE"])
def test_hold_stays_still(owner, method):
    owner.key("QUATERNION", {1: q(0), 11: q(0), 21: q(90)})
    ops.resample(method=method)
    assert apart(owner.played(np.arange(1, 11, 0.25)), q(0)) < 1e-4


@pytest.mark.parametrize("method", ["SQUAD", "BEZIER", "SPLINE"])
def test_uneven_keys_get_no_jump_in_velocity(owner, method):
    poses = wander(3, UNEVEN, 40)
    owner.key("QUATERNION", poses)
    ops.resample(method=method)
    assert apart(owner.played(UNEVEN), list(poses.values())) < 1e-3
    for frame in UNEVEN[1:-1]:
        before, after = velocities(owner, frame)
        assert np.linalg.norm(after - before) < 0.03 * np.linalg.norm(after)


@pytest.mark.parametrize("method", METHODS)
def test_euler_spin_keeps_its_turns(owner, method):
    owner.key("XYZ", {1: 0, 49: 720})
    ops.resample(method=method)
    assert owner.mode == "XYZ"
    assert np.degrees(owner.values(range(1, 50))[:, 2]) == pytest.approx(15 * np.arange(49), abs=0.1)


@pytest.mark.parametrize("output", ["FIT", "BAKE"])
def test_step_stays_a_step(owner, output):
    owner.key("QUATERNION", {1: q(0), 11: q(40), 21: q(100), 31: q(20)})
    for curve in owner.curves():
        curve.keyframe_points[1].interpolation = "CONSTANT"
    ops.resample(method="SQUAD", output=output)
    assert apart(owner.played(np.arange(11, 20.99, 0.1)), q(40)) < 1e-4
    assert apart(owner.played([21]), q(100)) < 1e-4


@pytest.mark.parametrize("method", ["SQUAD", "BEZIER", "SPLINE"])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_loop_has_no_jump_at_its_seam(owner, mode, method):
    owner.key_rotations(
        mode, {1: euler(0, 0, 0), 9: euler(50, 10, 0), 25: euler(-30, 40, 60), 37: euler(0, 0, 0)}
    )
    owner.loop()
    ops.resample(method=method)
    before, after = velocities(owner, 37)
    assert np.linalg.norm(after - before) < 0.03 * np.linalg.norm(after)


@pytest.mark.parametrize("timing", ["EVEN", "EASED"])
@pytest.mark.parametrize("mode", ["QUATERNION", "YZX"])
def test_slerp_then_squad_is_squad_alone(owner, mode, timing):
    twin = Animated(new_object("Twin")).key_rotations(mode, wander(4, UNEVEN, 80))
    owner.key_rotations(mode, wander(4, UNEVEN, 80))
    api.resample(owner.target, method="SLERP")
    api.resample([owner.target, twin.target], method="SQUAD", timing=timing)
    assert owner.frames() == twin.frames()
    assert apart(owner.played(range(61)), twin.played(range(61))) < 1e-2


def test_resampling_after_a_new_pose_forgets_the_first_run(owner):
    poses = wander(5, UNEVEN)
    owner.key("QUATERNION", poses)
    ops.resample(method="SQUAD")
    poses[24] = euler(40, -30, 10)
    owner.key("QUATERNION", {24: poses[24]})
    twin = Animated(new_object("Twin")).key("QUATERNION", poses)
    api.resample([owner.target, twin.target], method="SQUAD")
    assert owner.frames() == twin.frames()
    assert apart(owner.played(range(61)), twin.played(range(61))) < 1e-3


@pytest.mark.parametrize("tool", ["resample", "clear_inbetweens"])
def test_rekeyed_inbetween_is_a_pose(owner, tool):
    owner.key("QUATERNION", {1: q(0), 21: q(90)})
    ops.resample(output="BAKE")
    owner.key("QUATERNION", {8: q(70)})
    getattr(ops, tool)()
    assert owner.frames() == [1, 8, 21] and apart(owner.played([8]), q(70)) < 1e-4


def test_another_tools_generated_keys_are_poses(owner):
    owner.key("QUATERNION", {1: q(0), 8: q(70), 21: q(90)})
    for curve in owner.curves():
        curve.keyframe_points[1].type = "GENERATED"
    ops.resample(output="BAKE")
    ops.clear_inbetweens()
    assert owner.frames() == [1, 8, 21]


@pytest.mark.parametrize("change", ["move", "scale", "rename", "reopen"])
def test_inbetweens_stay_ours_through(bone, change, tmp_path):
    bone.key("QUATERNION", wander(6, (0, 10, 20)))
    ops.resample(method="SQUAD", output="BAKE")
    scale, shift = {"move": (1, 7), "scale": (2, 0)}.get(change, (1, 0))
    for key in bone.keyframes():
        for point in (key.co, key.handle_left, key.handle_right):
            point[0] = point[0] * scale + shift
    if change == "rename":
        bone.target.name = "wrist.L"
    if change == "reopen":
        bpy.ops.wm.save_mainfile(filepath=str(tmp_path / "shot.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
        bone = Animated(bpy.data.objects["Rig"].pose.bones[0])
    ops.clear_inbetweens()
    assert bone.frames() == [frame * scale + shift for frame in (0, 10, 20)]


def test_clearing_gives_the_animators_curves_back(owner):
    owner.key("QUATERNION", wander(7, UNEVEN))
    before = owner.played(range(61))
    ops.resample(method="SQUAD")
    ops.clear_inbetweens()
    assert apart(owner.played(range(61)), before) < 1e-3 and not owner.action.keys()


def test_clearing_a_range_leaves_the_motion_outside_it(owner):
    owner.key("QUATERNION", wander(7, (0, 30)))
    ops.resample(output="BAKE", step=3)
    outside = [*range(8), *range(23, 31)]
    before = owner.played(outside)
    ops.clear_inbetweens(frames="RANGE", frame_start=8, frame_end=22)
    assert owner.frames() == [0, 3, 6, 9, 21, 24, 27, 30] and apart(owner.played(outside), before) < 1e-3


def test_record_of_format_1_is_read(cube):
    cube.key("XYZ", {1: 0, 2: 45, 3: 90})
    for curve in cube.curves():
        curve.keyframe_points[1].type = "GENERATED"
    slot = cube.object.animation_data.action_slot_handle if SLOTTED else 0
    automatic = 1000 * (np.sqrt(2) + np.sqrt(3) + 2)
    rows = [(1 + n, n == 1, 0x222, automatic, automatic, 0, 0, n * np.pi / 4) for n in range(3)]
    name = sha256(f"{slot} rotation_euler".encode()).hexdigest()[:16]
    linear = [1.0, 1, 0, 1.7, 0.5, 4.1, 1 / 3, 1 / 3, 2 / 3, 2 / 3, 0, 0]
    entry = {
        "slot": slot,
        "path": "rotation_euler",
        "keys": np.ravel(rows).tolist(),
        "intents": np.array(linear).tolist(),
    }
    cube.action["rotation_tools"] = {"version": 1, "tracks": {name: entry}}
    ops.clear_inbetweens()
    assert cube.frames() == [1, 3] and cube.keyframes()[0].interpolation == "LINEAR"


def test_records_of_a_later_release_are_left_alone(cube):
    cube.key("QUATERNION", wander(7, UNEVEN))
    cube.action["rotation_tools"] = {"version": 3}
    before = snapshot()
    (skipped,) = api.resample(cube.target).skipped
    assert "Update Rotation Tools" in skipped.reason and snapshot() == before


def test_channels_keyed_on_different_frames(owner):
    owner.key("XYZ", {1: (0, 0, 0), 20: (80, 0, 0)}, index=0)
    owner.key("XYZ", {1: (0, 0, 0), 8: (0, 50, 0), 20: (0, 10, 0)}, index=1)
    owner.target.rotation_euler.z = 0.5
    poses = dict(zip((1, 8, 20), owner.played((1, 8, 20)), strict=True))
    ops.resample()
    assert apart(owner.shown(range(1, 21)), exact(poses, range(1, 21), "slerp")) <= 0.1
    assert owner.values([1, 8, 20])[:, 2] == pytest.approx(0.5)


@pytest.mark.parametrize("output", ["FIT", "BAKE"])
@pytest.mark.parametrize("frames", [(5,), (-10.5, -3), (240, 400)])
def test_no_key_is_lost(owner, frames, output):
    poses = wander(8, frames)
    owner.key("QUATERNION", poses)
    assert not api.resample(owner.target, method="SQUAD", output=output).skipped
    assert set(frames) <= set(owner.frames()) and apart(owner.played(frames), list(poses.values())) < 1e-3


def test_without_keep_keys_only_the_grid_is_keyed(owner):
    owner.key("QUATERNION", {1 + (frame - 1) * 0.4: pose for frame, pose in capture(61).items()}, "LINEAR")
    before = owner.played(range(1, 26, 2))
    ops.resample(keep_keys=False, step=2, output="BAKE")
    assert owner.frames() == list(range(1, 26, 2)) and apart(owner.played(range(1, 26, 2)), before) < 0.01


def test_a_range_leaves_the_motion_outside_it(owner):
    owner.key("QUATERNION", wander(9, range(0, 61, 10)))
    outside = np.append(np.arange(0, 20.1, 0.5), np.arange(40, 60, 0.5))
    before, inside = owner.played(outside), owner.played([25])
    ops.resample(frames="RANGE", frame_start=20, frame_end=40)
    assert apart(owner.played(outside), before) < 1e-3 < 0.5 < apart(owner.played([25]), inside)


@pytest.mark.parametrize("interpolation", ["BEZIER", "SINE", "CUBIC", "BACK", "BOUNCE", "EXPO"])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_eased_keeps_the_animators_timing(owner, mode, interpolation):
    ease = Animated(new_object("Ease")).key("XYZ", {1: 0, 25: 90}, interpolation)
    owner.key_rotations(mode, {1: q(0), 25: q(90, (1, 2, 3))}, interpolation)
    api.resample(owner.target, timing="EASED")
    wanted = [q(angle, (1, 2, 3)) for angle in np.degrees(ease.values(range(1, 26))[:, 2])]
    assert apart(owner.played(range(1, 26)), wanted) <= 0.1


@pytest.mark.parametrize("method", METHODS)
def test_eased_keeps_a_slow_start_and_stop(owner, method):
    owner.key("QUATERNION", {1: q(0), 25: q(90)})
    ops.resample(method=method, timing="EASED")
    speeds = steps(owner.played(range(1, 26)))
    assert max(speeds[0], speeds[-1]) < 0.15 * speeds.max()


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_screw_swings_a_door_about_its_hinge(owner, mode):
    hinge = Vector((-1, 0.5, 0))

    def place(degrees):
        return hinge - Matrix.Rotation(np.radians(degrees), 3, "Z") @ hinge

    owner.key_rotations(mode, {1: q(0), 25: q(120)})
    owner.key(mode, {1: place(0), 25: place(120)}, prop="location")
    report = api.resample(owner.target, method="SCREW", location_tolerance=1e-4)
    misses = owner.values(range(1, 26), "location") - [place(5 * step) for step in range(25)]
    assert np.linalg.norm(misses, axis=1).max() <= 1e-4 and "location" in str(report)
    assert apart(owner.played(range(1, 26)), [q(5 * step) for step in range(25)]) <= 0.1
    ops.clear_inbetweens()
    assert owner.frames("location") == [1, 25]
