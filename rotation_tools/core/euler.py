"""Euler angles as Blender has them: stored as (x, y, z), applied in the order named, about fixed axes."""

import numpy as np
from numpy.typing import ArrayLike

from .algebra import normalize
from .arrays import TAU, Array, cos_sin, running_parity, shaped, wrapped

ORDERS = ("XYZ", "XZY", "YXZ", "YZX", "ZXY", "ZYX")

# Nearer to the lock than this, float32 rounding decides how the outer angles share their turn.
_LOCKED_IN_FLOAT32 = 2e-6


def axes_of(order: str) -> tuple[int, int, int]:
    """The first, middle and last axis of an order."""
    if order not in ORDERS:
        raise ValueError(f"the order must be one of {', '.join(ORDERS)}, not {order!r}")
    return "XYZ".index(order[0]), "XYZ".index(order[1]), "XYZ".index(order[2])


def _handedness(order: str) -> int:
    return 1 if order in "XYZXY" else -1


def from_euler(angles: ArrayLike, order: str = "XYZ") -> Array:
    """Quaternions from (x, y, z) angles of shape (..., 3). Continuous angles give continuous signs."""
    angles = shaped(angles, 3, name="Euler angles")
    i, j, k = axes_of(order)
    hand = _handedness(order)
    (ci, si), (cj, sj), (ck, sk) = (cos_sin(angles[..., axis] / 4) for axis in (i, j, k))
    cc, cs, sc, ss = ci * ck, ci * sk, si * ck, si * sk
    handed_sj = hand * sj
    q = np.empty((*angles.shape[:-1], 4))
    q[..., 0] = cj * cc + handed_sj * ss
    q[..., 1 + i] = cj * sc - handed_sj * cs
    q[..., 1 + j] = sj * cc + hand * cj * ss
    q[..., 1 + k] = cj * cs - handed_sj * sc
    return q


def _phasors(q: Array, order: str) -> tuple[Array, Array]:
    """Two complex numbers whose phases are half the sum and half the difference of the outer angles.

    At gimbal lock one of them is zero and the other stays exact (Bernardes and Viollet 2022).
    """
    i, j, k = axes_of(order)
    w, first, middle, last = q[..., 0], q[..., 1 + i], q[..., 1 + j], _handedness(order) * q[..., 1 + k]
    return w - middle + 1j * (last + first), w + middle + 1j * (last - first)


def _middle_angle(plus: Array, minus: Array) -> Array:
    return 2 * np.arctan2(np.abs(minus), np.abs(plus)) - np.pi / 2


def _triple(half_sum: Array, half_difference: Array, middle: Array, order: str) -> Array:
    i, j, k = axes_of(order)
    angles = np.empty((*np.shape(middle), 3))
    angles[..., i] = half_sum - half_difference
    angles[..., j] = middle
    angles[..., k] = _handedness(order) * (half_sum + half_difference)
    return angles


def lock_distance(q: Array, order: str) -> Array:
    """How far the middle angle is from gimbal lock."""
    return np.pi / 2 - np.abs(_middle_angle(*_phasors(q, order)))


def twin_signs(order: str) -> Array:
    """A triple times these signs, plus pi, is the other triple of the same rotation."""
    return np.where(np.arange(3) == axes_of(order)[1], -1.0, 1.0)


def twin(angles: Array, order: str) -> Array:
    return angles * twin_signs(order) + np.pi


def _distance(a: Array, b: Array) -> Array:
    return np.einsum("...i->...", np.abs(wrapped(a - b)))  # far quicker than `sum` along a short axis


def nearest_euler(angles: Array, order: str, near: Array) -> Array:
    """The spelling of each triple that is nearest to `near`."""
    other = twin(angles, order)
    best = np.where((_distance(other, near) < _distance(angles, near) - 1e-9)[..., None], other, angles)
    return best + TAU * np.round((near - best) / TAU)


def euler_near(q: Array, order: str, near: Array, locked: float = _LOCKED_IN_FLOAT32) -> Array:
    """`to_euler` for unit quaternions, taking all within `locked` of gimbal lock to be at it."""
    plus, minus = _phasors(q, order)
    last = _handedness(order) * near[..., axes_of(order)[2]]
    half_sum = np.where(np.abs(plus) < locked, last - np.angle(minus), np.angle(plus))
    half_difference = np.where(np.abs(minus) < locked, last - half_sum, np.angle(minus))
    middle = np.broadcast_to(_middle_angle(plus, minus), half_sum.shape)
    return nearest_euler(_triple(half_sum, half_difference, middle, order), order, near)


def to_euler(q: ArrayLike, order: str = "XYZ", near: ArrayLike = (0, 0, 0)) -> Array:
    """The (x, y, z) angles of each rotation that are nearest to `near`.

    At gimbal lock the last axis takes its angle from `near`.

    >>> np.degrees(to_euler([1, 0, 0, 1], near=(0, 0, 7))).round(9) + 0
    array([  0.,   0., 450.])
    """
    return euler_near(normalize(q), order, shaped(near, 3, name="near"), locked=1e-12)


def twin_is_nearer(before: Array, after: Array, order: str) -> Array:
    """Whether the other triple of `after` is a shorter way from `before`, whole turns aside."""
    return _distance(twin(after, order), before) < _distance(after, before) - 1e-4


def _bridged_phase(phasor: Array, fallback: Array) -> Array:
    """The phases of a sequence, carried across the stretches where it is too short to have one."""
    phase, known = np.angle(phasor), np.abs(phasor) > _LOCKED_IN_FLOAT32
    if known.all():
        return phase
    if not known.any():
        return fallback
    steps = np.arange(len(phase))
    return np.where(known, phase, np.interp(steps, steps[known], np.unwrap(phase[known], period=np.pi)))


def continuous_euler(keys: ArrayLike, order: str = "XYZ", near: ArrayLike = (0, 0, 0)) -> Array:
    """Angles of shape (n, 3) for quaternions of shape (n, 4), each triple nearest to the one before.

    The first is nearest to `near`. Angles run on past a half turn, and through gimbal lock.
    """
    keys = normalize(keys)
    if keys.ndim != 2 or not len(keys):
        raise ValueError(f"keys must have shape (n, 4) with n >= 1, not {keys.shape}")
    plus, minus = _phasors(keys, order)
    near = shaped(near, 3, name="near")
    last = _handedness(order) * near[axes_of(order)[2]]
    half_sum = _bridged_phase(plus, last - np.angle(minus))
    half_difference = _bridged_phase(minus, last - half_sum)
    angles = _triple(half_sum, half_difference, _middle_angle(plus, minus), order)
    angles[0] = nearest_euler(angles[0], order, near)
    swapped = running_parity(twin_is_nearer(angles[:-1], angles[1:], order))
    angles = np.where(swapped[:, None], twin(angles, order), angles)
    angles[1:] -= TAU * np.cumsum(np.round(np.diff(angles, axis=0) / TAU), axis=0)
    return angles
