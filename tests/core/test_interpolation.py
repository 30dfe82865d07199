"""Paths through keys, against their definitions and independent libraries."""

import numpy as np
import pytest
import quaternion
from hypothesis import given
from hypothesis import strategies as st
from scenes import apart, from_scipy, q, scipy_of, wander
from scipy.linalg import expm, logm
from scipy.spatial.transform import RotationSpline, Slerp

from rotation_tools import core

UNEVEN = np.array([0, 4, 24, 28, 60.0])
TIMES = np.linspace(0, 60, 241)
SMOOTH = ("squad", "bezier", "spline")


def keys(seed, count=5, size=40):
    return np.array(list(wander(seed, range(count), size).values()))


def derivatives(path, time, way, h=1e-3):
    """Angular velocity and acceleration on one side of a time."""
    steps = way * h * np.arange(5)
    rotations = scipy_of(path(time + steps))
    fit = np.polynomial.polynomial.polyfit(steps, (rotations[0].inv() * rotations).as_rotvec(), 4)
    return fit[1], 2 * fit[2]


def test_slerp_is_scipys():
    poses = keys(0, size=100) * np.array([1, -1, 2, -1, 1])[:, None]
    assert (
        apart(core.interpolate(UNEVEN, poses, TIMES), from_scipy(Slerp(UNEVEN, scipy_of(poses))(TIMES)))
        < 1e-9
    )


def test_squad_is_numpy_quaternions_between_the_inner_keys():
    poses, frames, times = keys(1, 8), np.arange(8.0), np.linspace(1, 6, 101)
    theirs = quaternion.as_float_array(quaternion.squad(quaternion.from_float_array(poses), frames, times))
    assert apart(core.interpolate(frames, poses, times, "squad"), theirs) < 1e-9


def test_bezier_is_de_casteljaus_construction():
    poses = scipy_of(keys(2, 4))
    turns = (poses[:-1].inv() * poses[1:]).as_rotvec()
    leaving, arriving = (
        type(poses).from_rotvec(turn / 6) for turn in (turns[0] + turns[1], -turns[1] - turns[2])
    )
    points = [poses[1], poses[1] * leaving, poses[2] * arriving, poses[2]]
    while len(points) > 1:
        points = [
            Slerp([0, 1], type(poses).concatenate(points[n : n + 2]))(0.3) for n in range(len(points) - 1)
        ]
    assert apart(core.interpolate(range(4), keys(2, 4), 1.3, "bezier"), from_scipy(points[0])) < 1e-9


def test_nlerp_is_the_normalised_line():
    assert apart(core.interpolate([0, 4], [q(0), -q(120)], 1, "nlerp"), 0.75 * q(0) + 0.25 * q(120)) < 1e-12


def test_spline_is_scipys_for_gentle_turns():
    poses = keys(3, size=10)
    theirs = from_scipy(RotationSpline(UNEVEN, scipy_of(poses))(TIMES))
    assert apart(core.interpolate(UNEVEN, poses, TIMES, "spline"), theirs) < 0.01


@pytest.mark.parametrize("method", SMOOTH)
@given(st.lists(st.integers(1, 30), min_size=2, max_size=7), st.integers(0, 1000), st.booleans())
def test_smooth_methods_pass_through_uneven_keys_with_no_jump(method, gaps, seed, loop):
    frames = np.cumsum([0, *gaps])
    poses = keys(seed, len(frames))
    if loop:
        poses[-1] = poses[0]

    def path(times):
        return core.interpolate(frames, poses, times, method, loop=loop)

    assert apart(path(frames), poses) < 1e-9
    for frame in frames[1 : None if loop else -1]:
        before, after = derivatives(path, frame, -1), derivatives(path, frame, 1)
        assert before[0] == pytest.approx(after[0], abs=1e-6)
        assert method != "spline" or before[1] == pytest.approx(after[1], abs=1e-5)


@pytest.mark.parametrize("method", SMOOTH)
def test_holds_are_still_and_left_from_rest(method):
    def path(times):
        return core.interpolate([0, 10, 20, 26], [q(0), q(0), q(90), q(30, (1, 0, 0))], times, method)

    assert apart(path(np.linspace(-5, 10, 31)), q(0)) < 1e-12
    assert derivatives(path, 10, 1)[0] == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("method", ["slerp", *SMOOTH])
def test_steady_turn_stays_steady_on_uneven_keys(method):
    assert (
        apart(core.interpolate(UNEVEN, [q(5 * t) for t in UNEVEN], TIMES, method), [q(5 * t) for t in TIMES])
        < 1e-8
    )


def test_screw_is_the_matrix_power():
    poses, places = keys(4, 2, 80), np.array([[1.0, 2, 3], [-2, 0.5, 1]])
    a, b = np.tile(np.eye(4), (2, 1, 1))
    for matrix, pose, place in zip((a, b), poses, places, strict=True):
        matrix[:3, :3], matrix[:3, 3] = scipy_of(pose).as_matrix(), place
    right = a @ expm(0.3 * logm(np.linalg.inv(a) @ b)).real
    rotation, location = core.interpolate_screw([0, 10], poses, places, 3)
    assert scipy_of(rotation).as_matrix() == pytest.approx(right[:3, :3]) and location == pytest.approx(
        right[:3, 3]
    )
