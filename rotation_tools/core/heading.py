"""Heading: which way a body faces over the ground."""

import numpy as np

from .algebra import conjugate, multiply, rotate
from .arrays import Array, wrapped
from .conversions import to_rotvec

_UPRIGHT = np.cos(np.radians(70))


def twist(q: Array, up: Array) -> Array:
    """The angle, in [-pi, pi], by which rotations turn about the unit vector `up`."""
    q = np.where(q[..., :1] < 0, -q, q)
    return 2 * np.arctan2(q[..., 1:] @ up, q[..., 0])


def is_upright(turns: Array, up: Array) -> Array:
    """For a body's turns from a pose in which it stands."""
    return rotate(turns, up) @ up > _UPRIGHT


def headings(times: Array, turns: Array, up: Array) -> Array:
    """An angle with no jumps, for close samples (n, 4) of a body's turns from a pose in which it stands.

    While it is upright, that is its twist about `up`. Upside down it has none, so through a flip the heading
    follows the body's spin about `up`, and what that leaves to be made up is spread over the flip.
    """
    spins = to_rotvec(multiply(turns[1:], conjugate(turns[:-1]))) @ up
    spun, upright = np.concatenate([[0], spins.cumsum()]), is_upright(turns, up)
    if not upright.any():
        return spun
    return spun + np.interp(times, times[upright], np.unwrap(wrapped(twist(turns, up) - spun)[upright]))
