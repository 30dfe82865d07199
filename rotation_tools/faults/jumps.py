"""Jumps: moves in one frame that the motion around them does not explain."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.arrays import Array, gaps, length
from ..curves.modes import VECTORS, distance, rotations_of
from ..curves.track import Track
from .flip_finding import within_a_frame

SMALLEST_JUMP = float(np.radians(15))
# Nearly a half turn in one frame is a cut or a solver's glitch, whatever the motion around it.
HALF_TURN_JUMP = np.radians(150)
NEIGHBOURS = 4  # on each side
_OVER_NEIGHBOURS = 4
_LENGTH_A_RADIAN = 0.1  # of its bones' length: the jump of a location that counts as a radian


def _off_course(moves: Array) -> Array:
    """Less the steady travel around each, which would hide a jump of a root that runs."""
    padded = np.pad(moves, ((NEIGHBOURS, NEIGHBOURS), (0, 0)), mode="symmetric")
    return moves - np.median(sliding_window_view(padded, 2 * NEIGHBOURS + 1, axis=0), axis=-1)


class Jumps:
    """Arrays are by segment, but for `frames` and `poses`. Sizes are angles, or what counts as such."""

    @classmethod
    def of(cls, track: Track, size: float = 1.0) -> "Jumps":
        return cls(track.mode, track.frames, rotations_of(track.mode, track.values), size)

    def __init__(self, mode: str, frames: Array, poses: Array, size: float = 1.0) -> None:
        """`size` is the site's, for a location."""
        self.mode, self.frames, self.poses = mode, frames, poses
        self.unit = _LENGTH_A_RADIAN * size if mode in VECTORS else 1.0
        if mode in VECTORS and len(frames) > 1:
            self.sizes = length(_off_course(gaps(poses))) / self.unit
        else:
            self.sizes = distance(mode, poses[:-1], poses[1:])
        self.speeds = self.sizes / np.maximum(gaps(frames), 1)
        self.is_dense = within_a_frame(frames[:-1], frames[1:])

    def around(self, segments: Array) -> Array:
        """The speeds (segments, 2 * NEIGHBOURS + 1) with each of these in the middle. NaN past the ends."""
        padded = np.pad(self.speeds, NEIGHBOURS, constant_values=np.nan)
        return sliding_window_view(padded, 2 * NEIGHBOURS + 1)[segments]

    def usual(self, segments: Array) -> Array:
        """The move in a frame around each of these."""
        return np.nanmedian(np.delete(self.around(segments), NEIGHBOURS, axis=1), axis=1)

    def over(self, smallest: float) -> Array:
        """Which segments between neighbouring frames are that large, and far larger than is usual there."""
        found = self.is_dense & (self.sizes > smallest) & (len(self.sizes) > 2)
        if len(at := np.flatnonzero(found)):
            found[at] = self.sizes[at] > _OVER_NEIGHBOURS * self.usual(at)
        return found

    def alone(self, smallest: float) -> Array:
        """Jumps that stand alone, and not the steepest frames of a fast move."""
        is_jump = self.over(smallest)
        beside = np.pad(self.speeds * ~(is_jump & (self.sizes > SMALLEST_JUMP)), 1)
        return is_jump & (self.sizes > 2 * np.maximum(beside[:-2], beside[2:]))

    @cached_property
    def cuts(self) -> Array:
        return self.alone(SMALLEST_JUMP)
