"""The maths, against scipy, mathutils and numpy-quaternion."""

import numpy as np
import pytest
import quaternion
from hypothesis import given
from hypothesis import strategies as st
from mathutils import Euler, Quaternion
from scenes import ORDERS, apart, euler, from_scipy, q, scipy_of
from scipy.spatial.transform import Rotation

from rotation_tools import core

RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(2, 200, 4))
HALF_TURNS = np.array([q(180, axis) for axis in (*np.eye(3), (1, 1, 0), (1, -2, 3))])
ROTATIONS = np.vstack([A / np.linalg.norm(A, axis=1, keepdims=True), HALF_TURNS, q(0), -q(0), q(1e-9)])
quaternions = st.tuples(*[st.floats(-1, 1)] * 4).map(np.array).filter(lambda v: v @ v > 1e-3)


def test_algebra_agrees_with_numpy_quaternion():
    a, b = quaternion.from_float_array(A), quaternion.from_float_array(B)
    pairs = [
        (core.multiply(A, B), a * b),
        (core.conjugate(A), a.conjugate()),
        (core.inverse(A), 1 / a),
        (core.normalize(A), a / np.abs(a)),
        (core.exp(A), np.exp(a)),
        (core.log(A), np.log(a)),
        (core.power(A, 0.37), a**0.37),
    ]
    for ours, theirs in pairs:
        assert ours == pytest.approx(quaternion.as_float_array(theirs), abs=1e-11)


def test_rotating_and_measuring_agree_with_scipy():
    assert core.rotate(A, B[:, 1:]) == pytest.approx(scipy_of(A).apply(B[:, 1:]))
    assert core.angle_between(A, B) == pytest.approx((scipy_of(A).inv() * scipy_of(B)).magnitude())
    assert core.angle_between(q(0), -q(1e-9)) == pytest.approx(np.radians(1e-9), rel=1e-9)


def test_matrices_and_vectors_agree_with_scipy():
    theirs = scipy_of(ROTATIONS)
    assert core.to_matrix(ROTATIONS) == pytest.approx(theirs.as_matrix(), abs=1e-12)
    assert apart(core.from_matrix(3 * theirs.as_matrix()), ROTATIONS) < 1e-10
    assert core.to_rotvec(A) == pytest.approx(scipy_of(A).as_rotvec())
    assert apart(core.from_rotvec(theirs.as_rotvec()), ROTATIONS) < 1e-10
    assert apart(core.from_axis_angle(*core.to_axis_angle(ROTATIONS)), ROTATIONS) < 1e-10
    assert core.from_axis_angle((1, 2, 3), 0.7) == pytest.approx(
        np.array(Quaternion((1, 2, 3), 0.7)), abs=1e-6
    )


@pytest.mark.parametrize("order", ORDERS)
def test_euler_angles_are_blenders(order):
    angles = B[:, :3] * 3
    assert apart(core.from_euler(angles, order), [Euler(row, order).to_quaternion() for row in angles]) < 1e-4
    assert (
        apart([Euler(row, order).to_quaternion() for row in core.to_euler(ROTATIONS, order)], ROTATIONS)
        < 1e-4
    )
    assert core.to_euler(core.from_euler(angles, order), order, near=angles) == pytest.approx(angles)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("middle", [90, -90, 90 - 1e-7, 90 + 1e-11])
def test_gimbal_lock(order, middle):
    angles = B[:, :3].copy()
    angles[:, "XYZ".index(order[1])] = np.radians(middle)
    locked = core.from_euler(angles, order)
    assert apart(core.from_euler(core.to_euler(locked, order), order), locked) < 1e-9


@pytest.mark.parametrize("order", ORDERS)
def test_continuous_euler_runs_on_past_half_turns_and_through_the_lock(order):
    angles = np.radians(np.arange(300)[:, None] * [3.0, 3.0, 3.0])
    assert core.continuous_euler(core.from_euler(angles, order), order) == pytest.approx(angles, abs=1e-6)


@given(st.lists(quaternions, min_size=1, max_size=12))
def test_fixed_signs_are_continuous_and_move_no_pose(keys):
    fixed = core.fix_signs(keys)
    assert np.all(np.sum(fixed[1:] * fixed[:-1], axis=1) >= -1e-15) and np.array_equal(fixed[0], keys[0])
    assert all(np.array_equal(a, b) or np.array_equal(a, -b) for a, b in zip(fixed, keys, strict=True))


@given(quaternions, quaternions, st.floats(0, 1))
def test_slerp_covers_its_share_of_the_shortest_arc(a, b, t):
    between, whole = core.slerp(a, b, t), apart(a, b)
    assert (apart(a, between), apart(between, b)) == pytest.approx((t * whole, (1 - t) * whole), abs=1e-9)


def test_slerp_agrees_with_mathutils_and_holds_at_its_extremes():
    a, b = core.normalize(A), core.normalize(B)
    assert (
        apart(core.slerp(a, b, 0.3), [Quaternion(x).slerp(y, 0.3) for x, y in zip(a, b, strict=True)]) < 1e-3
    )
    assert core.slerp(q(0), q(2e-9), 0.5) == pytest.approx(q(1e-9), rel=1e-9, abs=0)
    assert apart(core.slerp(q(0), q(360 - 2e-7), 0.5, shortest=False), q(180 - 1e-7)) < 1e-10


def test_nlerp_is_the_normalised_line():
    assert apart(core.nlerp(q(0), -q(120), 0.25), 0.75 * q(0) + 0.25 * q(120)) < 1e-12


def test_offset_in_both_spaces():
    turn = euler(10, 20, 30)
    assert apart(core.offset(A, turn), from_scipy(scipy_of(A) * scipy_of(turn))) < 1e-10
    assert apart(core.offset(A, turn, "parent"), from_scipy(scipy_of(turn) * scipy_of(A))) < 1e-10


@given(st.permutations(range(3)), st.tuples(*[st.sampled_from([1, -1])] * 3))
def test_change_of_axes_conjugates_the_matrix(places, signs):
    matrix = np.eye(3)[:, places] * signs
    names = ["NEG_" * (sign < 0) + "XYZ"[place] for place, sign in zip(places, signs, strict=True)]
    right = Rotation.from_matrix(matrix @ scipy_of(A).as_matrix() @ matrix.T)
    assert apart(core.change_axes(A, *names), from_scipy(right)) < 1e-10


def test_arguments_broadcast_and_are_not_modified():
    a, b = A[:3, None].copy(), B[:5].copy()
    a.flags.writeable = b.flags.writeable = False
    assert core.multiply(a, b).shape == core.slerp(a, b, np.linspace(0, 1, 5)).shape == (3, 5, 4)
    assert core.interpolate(range(5), b, np.zeros((2, 3)), "spline").shape == (2, 3, 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: core.normalize([0, 0, 0, 0]), "zero"),
        (lambda: core.slerp([np.nan, 0, 0, 1], q(0), 0), "not finite"),
        (lambda: core.multiply([1, 0, 0], q(0)), "shape"),
        (lambda: core.from_euler([0, 0, 0], "XYX"), "order"),
        (lambda: core.from_matrix(-np.eye(3)), "mirrors"),
        (lambda: core.change_axes(q(0), "X", "NEG_X", "Z"), "repeat"),
        (lambda: core.interpolate([0, 0], A[:2], 0), "increasing"),
        (lambda: core.interpolate([0, 1], A[:3], 0), "3 keys"),
        (lambda: core.interpolate([0, 1], A[:2], 0, "cubic"), "method"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
