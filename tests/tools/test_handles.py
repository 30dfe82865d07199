"""Resample with the output Handles."""

from itertools import pairwise

import numpy as np
import pytest
from scenes import Animated, apart, euler, new_object, q, snapshot, steps, turned_about_z, wander

from rotation_tools import api

POSES = wander(5, (1, 13, 25, 40), 30)


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ"])
@pytest.mark.parametrize(("method", "median"), [("SQUAD", 0.5), ("SLERP", 0.05)])
def test_it_comes_near_the_exact_motion_with_no_new_key(empty_file, mode, method, median):
    errors = []
    for seed in range(25):
        random = np.random.default_rng(seed)
        frames = np.cumsum(random.integers(8, 17, 9)).tolist()
        poses = {frame: euler(*random.uniform(-27, 27, 3)) for frame in frames}  # about 35° apart
        shaped, exact = (Animated(new_object("A")).key_rotations(mode, poses) for _ in "ab")
        report = api.resample(shaped.target, method=method, timing="EASED", output="HANDLES")
        api.resample(exact.target, method=method, timing="EASED", output="BAKE")
        own = [apart(shaped.played(range(a, b)), exact.played(range(a, b))) for a, b in pairwise(frames)]
        assert shaped.frames() == frames and np.degrees(report.worst_error) == pytest.approx(
            max(own), abs=0.05
        )
        errors += own
    assert np.median(errors) <= median and np.percentile(errors, 95) <= 1.5


@pytest.mark.parametrize("mode", ["QUATERNION", "XYZ", "AXIS_ANGLE"])
def test_clear_gives_the_own_handles_back(owner, mode):
    owner.key_rotations(mode, POSES)
    before = snapshot()
    assert api.resample(owner.target, method="SQUAD", output="HANDLES").changed
    api.clear_inbetweens(owner.target)
    assert snapshot() == before


@pytest.mark.parametrize("kind", ["LINEAR", "CONSTANT", "BOUNCE"])
def test_other_interpolations_stay_the_animators(cube, kind):
    for curve in cube.key("QUATERNION", POSES).curves():
        curve.keyframe_points[1].interpolation = kind
    before, kinds = cube.played(range(13, 26)), [key.interpolation for key in cube.keyframes()]
    assert api.resample(cube.target, method="SQUAD", output="HANDLES").changed
    assert [key.interpolation for key in cube.keyframes()] == kinds and apart(
        cube.played(range(13, 26)), before
    ) < 1e-3


def test_a_flip_is_mended_a_hold_stays_still_and_a_spin_keeps_its_turns(cube):
    cube.key("QUATERNION", {1: q(10), 11: -q(50), 21: -q(50), 31: q(90)})
    api.resample(cube.target, method="SQUAD", output="HANDLES")
    assert turned_about_z(cube.played(range(11, 22))) == pytest.approx([50] * 11, abs=1e-3)
    assert steps(cube.played(range(1, 32))).max() < 8
    spun = Animated(new_object("Wheel")).key("XYZ", {1: 0, 41: 720})
    api.resample(spun.target, output="HANDLES")
    assert np.degrees(spun.values([11, 21])[:, 2]) == pytest.approx([180, 360], abs=0.05)


def test_a_loop_is_smooth_at_its_seam(cube):
    cube.key("QUATERNION", POSES | {52: POSES[1]}).loop()
    api.resample(cube.target, method="SQUAD", timing="EASED", output="HANDLES")
    before, at, after = cube.values([51.98, 52, 52.02])
    assert (at - before) / 0.02 == pytest.approx((after - at) / 0.02, abs=3e-4)


def test_a_range_keeps_the_rest(cube):
    before = cube.key("QUATERNION", POSES).played(range(1, 41))
    api.resample(cube.target, output="HANDLES", frames="RANGE", frame_start=13, frame_end=25)
    after = cube.played(range(1, 41))
    assert max(apart(after[:13], before[:13]), apart(after[24:], before[24:])) < 1e-3 < apart(after, before)


def test_a_segment_through_gimbal_lock_is_named(cube):
    cube.key("XYZ", {1: (0, 0, 0), 11: (-80, 60, -60), 31: (80, 60, 95)})
    (found,) = api.resample(cube.target, output="HANDLES").findings
    assert (found.kind, found.frame, found.last_frame) == ("far_off", 11, 31) and np.degrees(found.angle) > 5


def test_channels_with_other_frames_get_keys_on_poses_alone(cube):
    cube.key("XYZ", {1: (0, 0, 0), 21: (60, 40, 0)}).key("XYZ", {9: (0, 0, 30)}, index=2)
    poses = cube.played([1, 9, 21])
    api.resample(cube.target, output="HANDLES")
    assert cube.frames() == [1, 9, 21] and apart(cube.played([1, 9, 21]), poses) < 1e-3


def test_a_screw(cube):
    cube.key("QUATERNION", {1: q(0), 25: q(90)}).key(
        "QUATERNION", {1: (1, 0, 0), 25: (0, 1, 0)}, prop="location"
    )
    api.resample(cube.target, method="SCREW", output="HANDLES")
    assert np.linalg.norm(cube.values(range(1, 26), "location"), axis=1) == pytest.approx(1, abs=5e-3)
    assert cube.frames("location") == [1, 25]


def test_it_needs_the_keys_kept(cube):
    with pytest.raises(ValueError, match="Keep Keys"):
        api.resample(cube.key("QUATERNION", {1: euler(0, 0, 0)}).target, output="HANDLES", keep_keys=False)
