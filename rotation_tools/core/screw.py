"""Screw motion: location and rotation interpolated together."""

import numpy as np
from numpy.typing import ArrayLike

from .algebra import exp_vector, rotate
from .arrays import Array, direction, dot, length, shaped
from .interpolation import checked, locate
from .methods import slerp_path
from .segments import Segments


def screw_travel(turns: Array, moves: Array, s: Array) -> Array:
    """How far a body has moved at progress `s` of a screw that turns by `turns` and moves by `moves`.

    `turns` are half rotation vectors in the axes of `moves`, shorter than pi. This is the translation
    of a unit dual quaternion's power: a steady slide along the axis, and a circular arc across it.
    """
    s = s[:, None]
    axis, angle = direction(turns, 0), length(turns)[:, None]
    slide = axis * dot(axis, moves)[:, None]
    chord = s * np.sinc(s * angle / np.pi) / np.sinc(angle / np.pi)
    return s * slide + chord * rotate(exp_vector(turns * (s - 1) / 2), moves - slide)


def interpolate_screw(
    key_times: ArrayLike, keys: ArrayLike, locations: ArrayLike, times: ArrayLike
) -> tuple[Array, Array]:
    """Rotations and locations at `times`, on steady screws through `keys` (n, 4) and `locations` (n, 3).

    This is ScLERP of unit dual quaternions. The rotations are Slerp's.
    """
    key_times, keys, times = checked(key_times, keys, times)
    locations = shaped(locations, 3, name="locations")
    if locations.shape != (len(keys), 3):
        raise ValueError(f"{len(keys)} keys need locations of shape ({len(keys)}, 3), not {locations.shape}")
    segments = Segments.between(key_times, keys, loop=False)
    index, s = locate(key_times, times.ravel())
    moves = np.diff(locations, axis=0, append=locations[-1:])
    places = locations[index] + screw_travel(rotate(keys, segments.turns)[index], moves[index], s)
    return slerp_path(segments)(index, s).T.reshape(*times.shape, 4), places.reshape(*times.shape, 3)
