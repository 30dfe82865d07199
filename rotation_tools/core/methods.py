"""Nlerp, Slerp, Squad and Bézier paths through segments.

Each method works out its constants once and returns a path. Paths keep the four components along
the first axis, so that numpy's inner loops run over samples.
"""

from collections.abc import Callable

import numpy as np

from .algebra import exp_vector, multiply, product, turn_between
from .arrays import Array, clipped, cos_sin, direction, length
from .segments import Segments

# (segment indices, progress in those segments) -> quaternions of shape (4, n)
Path = Callable[[Array, Array], Array]


def _arcs(starts: Array, turns: Array) -> Path:
    """Great circles: start * cos(s * angle) + across * sin(s * angle)."""
    table = np.empty((9, len(starts)))
    table[:4], table[8] = starts.T, length(turns) / 2
    table[4:8] = product(table[:4], [0, *direction(turns, 0).T])

    def path(index: Array, s: Array) -> Array:
        rows = table.take(index, axis=1)
        cos, sin = cos_sin(rows[8] * s)
        return rows[:4] * cos + rows[4:8] * sin

    return path


def _arcs_between(starts: Array, ends: Array) -> Path:
    return _arcs(starts, turn_between(starts, ends))


def _blend(a: Array, b: Array, s: Array) -> Array:
    """Slerp between points that differ for every sample, with no change of sign."""
    # Arccos is rough near zero, but there the weights hardly depend on the angle.
    limit = 1 - 2e-16
    cosine = clipped(np.einsum("ij,ij->j", a, b), -limit, limit)
    cos, sin = cos_sin(np.arccos(cosine) * s / 2)
    weight = sin / np.sqrt((1 - cosine) * (1 + cosine))
    return a * (cos - cosine * weight) + b * weight


def nlerp_path(segments: Segments) -> Path:
    table = np.vstack([segments.starts.T, (segments.ends - segments.starts).T]).copy(order="C")

    def path(index: Array, s: Array) -> Array:
        rows = table.take(index, axis=1)
        line = rows[:4] + rows[4:] * s
        return line / np.sqrt(np.einsum("ij,ij->j", line, line))

    return path


def slerp_path(segments: Segments) -> Path:
    return _arcs(segments.starts, segments.turns)


def _tangents(segments: Segments) -> tuple[Array, Array]:
    """The velocities at both ends of each segment, per unit of progress."""
    arriving = segments.arriving()
    return segments.leaving(arriving) * segments.spans, arriving * segments.spans


def squad_path(segments: Segments) -> Path:
    # Squad leaves a key at turn + 2 log(q* s), which gives each key one control point a side.
    leaving, arriving = _tangents(segments)
    outer = slerp_path(segments)
    controls = exp_vector(np.array([leaving - segments.turns, segments.turns - arriving]) / 2)
    inner = _arcs_between(*multiply([segments.starts, segments.ends], controls))
    return lambda index, s: _blend(outer(index, s), inner(index, s), 2 * s * (1 - s))


def bezier_path(segments: Segments) -> Path:
    leaving, arriving = _tangents(segments)
    second = multiply(segments.starts, exp_vector(leaving / 3))
    third = multiply(segments.ends, exp_vector(-arriving / 3))
    legs = _arcs(segments.starts, leaving / 3), _arcs_between(second, third), _arcs(third, arriving / 3)

    def path(index: Array, s: Array) -> Array:
        a, b, c = (leg(index, s) for leg in legs)
        return _blend(_blend(a, b, s), _blend(b, c, s), s)

    return path
