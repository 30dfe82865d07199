"""A path with continuous angular velocity and acceleration.

Each segment is start * exp(r(s)), with r a cubic. The velocities at the keys solve a diagonally
dominant system, so Jacobi sweeps settle them in time linear in the number of keys, loops included.
Whatever jump in acceleration is left (at a hold, or where keys are so uneven that the sweeps do
not settle) is taken up by quintic terms that leave poses and velocities alone.
"""

import numpy as np

from .algebra import product
from .arrays import Array, cos_sin, dot, length
from .conversions import cross_matrix
from .methods import Path
from .segments import Segments

_SWEEPS = 200


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("nij,nj->ni", matrices, vectors)


class _Cubics:
    """The segments' cubics in full rotation vectors, as functions of the velocities at the keys."""

    def __init__(self, segments: Segments) -> None:
        self.segments = segments
        self.turns = 2 * segments.turns
        # Below this floor the closed forms cancel, and the terms that they scale vanish anyway.
        n = np.maximum(length(self.turns), 1e-2)[:, None]
        sin, cos = np.sin(n), np.cos(n)
        a, self.b = (1 - cos) / n**2, (n - sin) / n**3
        self.a_rate, self.b_rate = (n * sin - 2 * (1 - cos)) / n**4, (3 * sin - n * cos - 2 * n) / n**5
        k = cross_matrix(self.turns)
        # Takes the rate of the rotation vector to the angular velocity, at the segment's end.
        self.jacobian = np.eye(3) - a[..., None] * k + self.b[..., None] * k @ k
        self.inverse = np.linalg.inv(self.jacobian)

    def tangents(self, arriving: Array) -> tuple[Array, Array]:
        spans = self.segments.spans
        return 2 * spans * self.segments.leaving(arriving), 2 * spans * _apply(self.inverse, arriving)

    def accelerations(self, arriving: Array, curved: bool = True) -> tuple[Array, Array]:
        """At the start and end of each segment. `curved` adds the term that is quadratic in speed."""
        u, v = self.tangents(arriving)
        end = _apply(self.jacobian, 2 * u + 4 * v - 6 * self.turns)
        if curved:
            across = np.cross(self.turns, v)
            bend = self.b_rate * np.cross(self.turns, across) - self.a_rate * across
            end += dot(self.turns, v)[:, None] * bend + self.b * np.cross(v, across)
        squares = self.segments.spans**2
        return (6 * self.turns - 4 * u - 2 * v) / squares, end / squares

    def settle(self, curved: bool) -> tuple[Array, bool]:
        """The velocities at the segments' ends, and whether they converged."""
        segments = self.segments
        gain = (segments.joined & ~segments.resting) / (
            8 / segments.spans + 8 / segments.spans[segments.following]
        )
        arriving = segments.arriving()
        fastest = np.abs(segments.turns / segments.spans).max()
        for _ in range(_SWEEPS):
            start, end = self.accelerations(arriving, curved)
            change = gain * (start[segments.following] - end)
            arriving = arriving + change
            largest = np.abs(change).max()
            if largest <= 1e-14 * fastest or largest > 100 * fastest:
                break
        return arriving, bool(largest <= 1e-9 * fastest)


def _coefficients(segments: Segments) -> list[Array]:
    """The coefficients of s, s^2, ... in the rotation vector of each segment."""
    cubics = _Cubics(segments)
    arriving, converged = cubics.settle(curved=True)
    if not converged:
        arriving, _ = cubics.settle(curved=False)
    u, v = cubics.tangents(arriving)
    square, cube = 3 * cubics.turns - 2 * u - v, u + v - 2 * cubics.turns

    start, end = cubics.accelerations(arriving)
    wanted_start = start.copy()
    wanted_start[segments.following[segments.resting[:, 0]]] = 0
    wanted_end = np.where(segments.joined, wanted_start[segments.following], end)
    early = (wanted_start - start) * segments.spans**2 / 2  # of s^2 (1 - s)^3
    late = _apply(cubics.inverse, wanted_end - end) * segments.spans**2 / 2  # of s^3 (1 - s)^2
    if max(np.abs(early).max(), np.abs(late).max()) < 1e-9:
        return [u, square, cube]
    return [u, square + early, cube - 3 * early + late, 3 * early - 2 * late, late - early]


def spline_path(segments: Segments) -> Path:
    highest_first = [coefficient.T / 2 for coefficient in reversed(_coefficients(segments))]
    table = np.vstack([segments.starts.T, *highest_first]).copy(order="C")

    def path(index: Array, s: Array) -> Array:
        rows = table.take(index, axis=1)
        turn = np.empty((4, len(s)))
        r = np.multiply(rows[4:7], s, out=turn[1:])
        for row in range(7, len(rows), 3):
            r += rows[row : row + 3]
            r *= s
        angle = np.maximum(np.sqrt(np.einsum("ij,ij->j", r, r)), 1e-100)
        turn[0], sin = cos_sin(angle / 2)
        r *= sin / angle
        return np.array(product(rows[:4], turn))

    return path
