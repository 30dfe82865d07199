"""Changes that apply to every rotation alike. Both are linear in the quaternion."""

import numpy as np
from numpy.typing import ArrayLike

from .algebra import multiply, normalize
from .arrays import Array, quaternions

AXES = ("X", "Y", "Z", "NEG_X", "NEG_Y", "NEG_Z")


def offset(q: ArrayLike, rotation: ArrayLike, space: str = "local") -> Array:
    """`q` turned by the quaternion `rotation`, about its own axes ("local") or those of its "parent"."""
    if space.lower() not in ("local", "parent"):
        raise ValueError(f"the space must be local or parent, not {space!r}")
    rotation = normalize(rotation)
    return multiply(q, rotation) if space.lower() == "local" else multiply(rotation, q)


def axes_matrix(x: str, y: str, z: str) -> Array:
    """The matrix whose columns say where X, Y and Z go."""
    names = [name.upper() for name in (x, y, z)]
    for name in names:
        if name not in AXES:
            raise ValueError(f"an axis must be one of {', '.join(AXES)}, not {name!r}")
    if len({name[-1] for name in names}) < 3:
        raise ValueError(f"the axes {', '.join(names)} repeat; use each of X, Y and Z once")
    return np.hstack([np.eye(3), -np.eye(3)])[:, [AXES.index(name) for name in names]]


def change_axes(q: ArrayLike, x: str, y: str, z: str) -> Array:
    """The same rotations where X, Y and Z have become `x`, `y` and `z`, of either handedness.

    >>> change_axes([1, 0, 2, 0], "X", "Z", "NEG_Y") + 0
    array([1., 0., 0., 2.])
    """
    q, matrix = quaternions(q), axes_matrix(x, y, z)
    handedness = np.sign(np.linalg.det(matrix))
    return np.concatenate([q[..., :1], handedness * q[..., 1:] @ matrix.T], axis=-1)
