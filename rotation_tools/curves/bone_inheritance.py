"""What a bone takes over from its parent, by Blender's settings. Matrices are (frames, 3, 3), by columns."""

import numpy as np

from ..core.arrays import Array, direction, dot, length


def _sizes(matrices: Array) -> Array:
    return length(matrices.swapaxes(1, 2))


def _unsheared(matrices: Array) -> tuple[Array, Array]:
    """Axes at right angles, with Y as it was, and their lengths, which keep the volume."""
    x, y, z = matrices.transpose(2, 0, 1)
    along = direction(y, 0)
    x, z = (axis - along * dot(axis, along)[:, None] for axis in (x, z))
    unit_x, unit_z = direction(x, 0), direction(z, 0)
    # X and Z each turn by half of what is missing to a right angle.
    between, across = direction(unit_x + unit_z, 0), direction(unit_x - unit_z, 0)
    axes = np.stack([(between + across) / np.sqrt(2), along, (between - across) / np.sqrt(2)], axis=-1)
    squeeze = np.maximum(1 - dot(unit_x, unit_z) ** 2, 0) ** 0.25
    return axes, np.column_stack([length(x) * squeeze, length(y), length(z) * squeeze])


def _sizes_without_shear(matrices: Array) -> Array:
    sizes = _sizes(matrices)
    return sizes * np.cbrt(np.abs(np.linalg.det(matrices)) / np.maximum(sizes.prod(axis=1), 1e-30))[:, None]


def inherited(
    parent: Array, parents_rest: Array, rest: Array, rotation: bool, scale: str
) -> tuple[Array, Array]:
    """The matrices that come before the bone's own rotation and scale, and a scale (frames, 3) after those.

    `parents_rest` (3, 3) is in the armature, and `rest` is from the parent to the bone.
    """
    after, base = (
        np.ones((len(parent), 3)),
        parent if rotation else np.tile(parents_rest, (len(parent), 1, 1)),
    )
    if rotation and scale in ("NONE", "AVERAGE", "ALIGNED"):
        base, sizes = _unsheared(parent)
        after = sizes if scale == "ALIGNED" else after
    elif rotation and scale == "NONE_LEGACY":
        base = parent / np.maximum(_sizes(parent), 1e-30)[:, None]
    elif not rotation and scale in ("FULL", "FIX_SHEAR"):
        base = base * (_sizes(parent) if scale == "FULL" else _sizes_without_shear(parent))[:, None]
    elif not rotation and scale == "ALIGNED":
        after = _sizes_without_shear(parent)
    if scale == "AVERAGE":
        base = base * np.cbrt(np.abs(np.linalg.det(parent)))[:, None, None]
    if scale != "FIX_SHEAR":
        return base @ rest, after
    axes, sizes = _unsheared(base @ rest)
    return axes * sizes[:, None], after
