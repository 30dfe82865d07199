"""Rotations as the channels of a mode spell them. Every rotation has many spellings."""

from functools import cache, lru_cache

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import TAU, Array, direction, dot, length, running_parity
from ..core.conversions import BLENDER_DEFAULT_AXIS, from_axis_angle
from ..core.euler import ORDERS, continuous_euler, euler_near, from_euler, twin_signs
from ..core.signs import fix_signs

QUATERNION, AXIS_ANGLE = "QUATERNION", "AXIS_ANGLE"
# Tracks of vectors are their own "rotations", with one spelling, and their errors are distances.
LOCATION, SCALE = VECTORS = "LOCATION", "SCALE"

_NO_AXIS = 1e-7


@cache
def property_of(mode: str) -> str:
    names = {QUATERNION: "rotation_quaternion", AXIS_ANGLE: "rotation_axis_angle"}
    return mode.lower() if mode in VECTORS else names.get(mode, "rotation_euler")


def no_turn(mode: str) -> Array:
    spellings = {QUATERNION: (1, 0, 0, 0), AXIS_ANGLE: (0, *BLENDER_DEFAULT_AXIS), SCALE: (1, 1, 1)}
    return np.array(spellings.get(mode, (0, 0, 0)), dtype=np.float64)


def angle_channels(mode: str) -> range:
    """The channels that can count whole turns."""
    return range(3 if mode in ORDERS else 1 if mode == AXIS_ANGLE else 0)


def rotations_of(mode: str, values: Array) -> Array:
    """The unit quaternions that channel values play as."""
    if mode == QUATERNION:
        return direction(values, (1, 0, 0, 0))
    if mode == AXIS_ANGLE:
        return from_axis_angle(values[..., 1:], values[..., 0])
    return values if mode in VECTORS else from_euler(values, mode)


def distance(mode: str, a: Array, b: Array) -> Array:
    """The error between two results of `rotations_of`."""
    return length(a - b) if mode in VECTORS else angle_between(a, b)


def twin_spelling(mode: str) -> tuple[Array, Array]:
    """The scale and shift that give the other spelling of the same rotation, whole turns aside."""
    if mode in ORDERS:
        return twin_signs(mode), np.full(3, np.pi)
    return -np.ones(4), np.zeros(4)


def respelling(mode: str, values: Array, near: Array) -> tuple[Array, Array]:
    """The scale and shift that take keys' `values` (..., channels) to their spellings nearest to `near`."""
    if mode in VECTORS or np.abs(values - near).max() < 1e-3:
        return np.ones(values.shape), np.zeros(values.shape)
    is_angle = np.arange(values.shape[-1]) < len(angle_channels(mode))

    def turned(scale: Array | float, shift: Array | float) -> tuple[Array, Array]:
        """The shift with the best whole turns, and how far the key then is from `near`."""
        shift = shift + is_angle * TAU * np.round((near - scale * values - shift) / TAU)
        return shift, np.abs(scale * values + shift - near).sum(axis=-1, keepdims=True).round(4)

    twin = twin_spelling(mode)
    (own_shift, own_way), (twin_shift, twin_way) = turned(1, 0), turned(*twin)
    return np.where(twin_way < own_way, twin[0], 1.0), np.where(twin_way < own_way, twin_shift, own_shift)


def _axis_angle(q: Array, axes: Array, near: Array) -> Array:
    angles = 2 * np.arctan2(dot(q[..., 1:], axes), q[..., 0])
    return np.concatenate([(angles + TAU * np.round((near - angles) / TAU))[..., None], axes], axis=-1)


def nearest(mode: str, q: Array, near: Array) -> Array:
    """The spelling of each rotation that is nearest to `near`."""
    if mode == QUATERNION:
        return np.where(dot(q, near)[..., None] < 0, -q, q)
    if mode == AXIS_ANGLE:
        old = direction(near[..., 1:], BLENDER_DEFAULT_AXIS)
        axes = direction(np.where(length(q[..., 1:])[..., None] > _NO_AXIS, q[..., 1:], 0), old)
        return _axis_angle(q, np.where(dot(axes, old)[..., None] < 0, -axes, axes), near[..., 0])
    return q if mode in VECTORS else euler_near(q, mode, near)


def _continuous_axis_angle(q: Array, near: Array) -> Array:
    known = np.flatnonzero(length(q[:, 1:]) > _NO_AXIS)
    if not len(known):
        return nearest(AXIS_ANGLE, q, near)
    axes = direction(q[known, 1:], 0)
    axes[running_parity(dot(axes[:-1], axes[1:]) < 0)] *= -1
    # No turn has no axis of its own, so it takes its neighbours'.
    axes = direction(np.column_stack([np.interp(np.arange(len(q)), known, axis) for axis in axes.T]), 0)
    values = _axis_angle(q, axes, np.zeros(len(q)))
    values[:, 0] = np.unwrap(values[:, 0])
    scale, shift = respelling(AXIS_ANGLE, values[0], near)
    return values * scale + shift


def continuous(mode: str, q: Array, near: Array) -> Array:
    """Channel values without jumps for close samples of a motion, starting nearest to `near`."""
    if mode == QUATERNION:
        return fix_signs(q if dot(q[0], near) >= 0 else -q)
    if mode == AXIS_ANGLE:
        return _continuous_axis_angle(q, near)
    return q if mode in VECTORS else continuous_euler(q, mode, near)


def converted(values: Array, old: str, new: str) -> Array:
    """Poses in another mode, each by itself. Euler angles keep their whole turns."""
    if old in ORDERS and new in ORDERS:
        turns = TAU * np.trunc(values / TAU)
        return euler_near(from_euler(values, old), new, values - turns) + turns
    q = rotations_of(old, values)
    near = np.tile(no_turn(new), (*q.shape[:-1], 1))
    if new == AXIS_ANGLE:
        near[..., 1:] = direction(np.where(q[..., :1] >= 0, q, -q)[..., 1:], BLENDER_DEFAULT_AXIS)
    return nearest(new, q, near)


@lru_cache(maxsize=4096)
def converted_pose(values: tuple[float, ...], old: str, new: str) -> tuple[float, ...]:
    """`converted`, for one. Most of a rig's tracks start in one of a few poses."""
    return tuple((converted(np.array(values), old, new) + 0.0).tolist())  # never -0
