import numpy as np
import pytest
from scenes import (
    MODES,
    Animated,
    apart,
    capture,
    new_object,
    ops,
    q,
    scipy_of,
    snapshot,
    steps,
    turned_about_z,
    wander,
)

from rotation_tools import api

FRAMES = range(1, 121)


def jitter(rotations):
    turns = (scipy_of(rotations[:-1]).inv() * scipy_of(rotations[1:])).as_rotvec()
    return np.linalg.norm(np.diff(turns, axis=0), axis=1).mean()


@pytest.mark.parametrize("total", [360, 1080])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
def test_reduced_turn_keeps_every_turn(owner, mode, total):
    angles = np.linspace(0, total, 73)
    owner.key(
        mode,
        {frame: q(angle) if mode == "QUATERNION" else angle for frame, angle in enumerate(angles)},
        "LINEAR",
    )
    ops.reduce()
    assert len(owner.frames()) < 10
    assert turned_about_z(owner.played(range(73))) == pytest.approx(angles, abs=0.5)


@pytest.mark.parametrize("frames", [(1, 2, 3), (1, 11, 21)])
def test_thirds_of_a_turn_are_never_a_short_cut(owner, frames):
    owner.key("QUATERNION", dict(zip(frames, (q(0), q(120), q(240)), strict=True)), "LINEAR")
    ops.reduce(tolerance=np.radians(10))
    angles = turned_about_z(owner.played(np.linspace(frames[0], frames[-1], 41)))
    assert np.all(np.diff(angles) > 0) and angles[-1] == pytest.approx(240, abs=0.01)


def test_still_track_keeps_its_ends(owner):
    owner.key("QUATERNION", dict.fromkeys(range(5, 60), q(33)), "LINEAR")
    ops.reduce()
    assert owner.frames() == [5, 59] and tuple(owner.action.frame_range) == (5, 59)


@pytest.mark.parametrize("handles", ["FREE", "ALIGNED"])
@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "ZYX", "AXIS_ANGLE"])
def test_reduce_holds_its_tolerance_with_no_spike(owner, mode, handles):
    owner.key_rotations(mode, capture(noise=0.05), "LINEAR")
    fine = np.arange(1, 120, 0.25)
    before, between = owner.played(FRAMES), owner.played(fine)
    ops.reduce(handles=handles)
    assert apart(owner.played(FRAMES), before) <= 0.5 and apart(owner.played(fine), between) < 1
    assert {len(curve.keyframe_points) for curve in owner.curves()} == {len(owner.frames())}
    assert len(owner.frames()) < 30
    if handles == "ALIGNED":
        assert {key.handle_left_type for key in owner.keyframes()} == {"ALIGNED"}


def test_noise_does_not_double_the_cost_of_aligned_handles(cube):
    poses = capture(400, noise=0.12)
    cube.key("QUATERNION", poses, "LINEAR")
    other = Animated(new_object("Other")).key("QUATERNION", poses, "LINEAR")
    api.reduce(cube.target), api.reduce(other.target, handles="ALIGNED")
    assert len(other.frames()) < 1.5 * len(cube.frames())
    assert apart(other.played(list(poses)), list(poses.values())) <= 0.5
    assert {key.handle_left_type for key in other.keyframes()} == {"ALIGNED"}


@pytest.mark.parametrize("handles", ["FREE", "ALIGNED"])
def test_a_track_reduces_alike_alone_and_among_others(empty_file, handles):
    items = [
        Animated(new_object("Cube")).key("QUATERNION", capture(noise=0.1, seed=seed), "LINEAR")
        for seed in (1, 2, 2)
    ]
    api.reduce([item.target for item in items[:2]], handles=handles)
    api.reduce(items[2].target, handles=handles)
    assert items[1].frames() == items[2].frames()


def test_sparse_track_is_left_as_it_is(owner):
    owner.key("QUATERNION", wander(1, (1, 12, 30, 44)))
    before = snapshot()
    ops.reduce()
    assert snapshot() == before


@pytest.mark.parametrize(
    ("last", "is_locked", "reason"),
    [(q(40), False, ""), (q(40), True, "locked"), ((0, 0, 0, 0), False, "zero or not a number")],
)
def test_a_track_of_two_keys_is_counted_or_skipped_like_any_other(owner, last, is_locked, reason):
    owner.key("QUATERNION", {1: q(0), 11: last})
    owner.curves()[0].lock = is_locked
    before, report = snapshot(), api.reduce(owner.target)
    assert snapshot() == before
    assert report.unchanged == (not reason)
    assert [reason in each.reason for each in report.skipped] == [True] * bool(reason)


def test_reduce_keeps_a_hold_still_and_a_marked_key(owner):
    owner.key(
        "QUATERNION", {frame: q(2 * min(frame, 20) + 3 * max(frame - 40, 0)) for frame in range(61)}, "LINEAR"
    )
    for curve in owner.curves():
        curve.keyframe_points[7].type = "EXTREME"
    ops.reduce()
    assert apart(owner.played(np.arange(20, 40, 0.5)), q(40)) < 1e-3
    assert {key.co[0] for key in owner.keyframes() if key.type == "EXTREME"} == {7}


def test_a_repeated_key_stays_where_it_holds_back_a_linear_channel(owner):
    owner.key("XYZ", {1: 0, 2: 0, 3: (30, 0, 30), 4: (30, 0, 30), 5: (30, 0, 30), 6: 0}, "CONSTANT")
    owner.curves()[0].keyframe_points[0].interpolation = "LINEAR"
    before = owner.played(range(1, 7))
    ops.reduce()
    assert owner.frames() == [1, 2, 3, 6] and apart(owner.played(range(1, 7)), before) < 1e-4


def test_a_repeated_key_stays_where_it_sets_the_slope_of_extrapolation(owner):
    curve = owner.key("XYZ", {1: 0, 2: 0, 3: 0, 4: 0, 5: 2}, "CONSTANT").curves()[2]
    curve.extrapolation = curve.keyframe_points[-1].interpolation = "LINEAR"
    before = owner.played(range(1, 30))
    ops.reduce()
    assert len(owner.frames()) < 5 and apart(owner.played(range(1, 30)), before) < 1e-4


def test_reduce_in_a_range(owner):
    owner.key("QUATERNION", capture())
    outside = np.append(np.arange(1, 30, 0.5), np.arange(80, 120, 0.5))
    before = owner.played(outside)
    ops.reduce(frames="RANGE", frame_start=30, frame_end=80)
    assert apart(owner.played(outside), before) < 1e-3
    assert {*range(1, 31), *range(80, 121)} <= set(owner.frames()) and len(owner.frames()) < 85


def test_smooth_leaves_a_steady_turn_with_a_negated_key(owner):
    owner.key(
        "QUATERNION", {frame: q(6 * frame) * (-1 if frame == 17 else 1) for frame in range(40)}, "LINEAR"
    )
    ops.smooth()
    assert apart(owner.played(range(40)), [q(6 * frame) for frame in range(40)]) < 1e-3


def test_smooth_leaves_a_steady_turn_on_uneven_keys(owner):
    frames = (0, 1, 2, 5, 6, 11, 12, 12.5, 20)
    owner.key("XYZ", {frame: 6 * frame for frame in frames}, "LINEAR")
    ops.smooth(width=3)
    assert apart(owner.played(frames), [q(6 * frame) for frame in frames]) < 1e-3


@pytest.mark.parametrize("mode", MODES[1:])
def test_smooth_is_the_same_in_every_mode(cube, mode):
    poses = capture(noise=1)
    cube.key("QUATERNION", {frame: pose * (-1) ** (frame // 7) for frame, pose in poses.items()}, "LINEAR")
    other = Animated(new_object("Other")).key_rotations(mode, poses, "LINEAR")
    rough = jitter(cube.played(FRAMES))
    ops.smooth()
    assert apart(cube.played(FRAMES), other.played(FRAMES)) < 1e-2 and jitter(cube.played(FRAMES)) < rough / 5


def test_smooth_is_a_gaussian_of_that_sigma(owner):
    owner.key("XYZ", {frame: 10 * (frame == 20) for frame in range(41)}, "LINEAR")
    ops.smooth(width=2, strength=0.5)
    bell = 10 * np.exp(-((np.arange(41) - 20) ** 2) / 8) / np.sqrt(8 * np.pi)
    assert np.degrees(owner.values(range(41))[:, 2]) == pytest.approx(
        (bell + 10 * (np.arange(41) == 20)) / 2, abs=2e-3
    )


def test_half_turn_glitch_is_reported_and_not_smeared(owner):
    poses = {frame: q(frame + 177 * (frame >= 20)) for frame in range(40)}
    report = api.smooth(owner.key("QUATERNION", poses, "LINEAR").target)
    assert apart(owner.played(range(40)), list(poses.values())) < 1e-3
    assert [(finding.kind, finding.frame) for finding in report.findings] == [("jump", 19)]


def test_smoothed_loop_with_a_step_still_closes(owner):
    owner.key(
        "XYZ", {frame: 30 * np.sin(frame * np.pi / 20) + 3 * (frame == 2) for frame in range(41)}, "LINEAR"
    ).loop()
    for curve in owner.curves():
        curve.keyframe_points[20].interpolation = "CONSTANT"
    ops.smooth()
    assert apart(owner.played([0]), owner.played([40])) < 1e-3


def test_smooth_wraps_round_a_loop(owner):
    angles = 30 * np.cos(np.arange(41) * np.pi / 20)
    owner.key("XYZ", dict(enumerate(angles)), "LINEAR").loop()
    ops.smooth(width=3)
    damped = angles * np.exp(-0.5 * (3 * np.pi / 20) ** 2)
    assert np.degrees(owner.values(range(41))[:, 2]) == pytest.approx(damped, abs=0.01)


def test_smooth_blends_in_at_the_edges_of_a_range(owner):
    owner.key("QUATERNION", capture(noise=1), "LINEAR")
    before = owner.played(FRAMES)
    ops.smooth(frames="RANGE", frame_start=30, frame_end=80)
    moved = np.array([apart(a, b) for a, b in zip(owner.played(FRAMES), before, strict=True)])
    assert moved[:30].max() < 1e-4 and moved[79:].max() < 1e-4
    assert max(moved[30], moved[78]) < 0.4 * moved[40:70].mean()


@pytest.mark.parametrize("width", [0, 2])
def test_clean_is_its_three_steps_in_one_report(owner, width):
    poses = {frame: pose * (-1) ** (frame // 50) for frame, pose in capture(noise=0.1).items()}
    owner.key("QUATERNION", poses, "LINEAR")
    other = Animated(new_object("Other")).key("QUATERNION", poses, "LINEAR")
    report = api.clean(owner.target, width=width)
    api.fix_flips(other.target), api.smooth(other.target, width=width), api.reduce(other.target)
    assert owner.frames() == other.frames() and apart(owner.played(FRAMES), other.played(FRAMES)) < 1e-4
    assert report.flips == 2 and [change.keys_before for change in report.changed] == [480]
    assert steps(owner.played(np.arange(1, 120, 0.5))).max() < 6
