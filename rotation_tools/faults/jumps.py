"""Jumps: moves in one frame that the motion around them does not explain. Two that cancel are a glitch."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..core.algebra import angle_between, conjugate, multiply
from ..core.arcs import slerp
from ..core.arrays import Array, gaps
from ..core.segments import SAME_POSE
from ..curves.modes import rotations_of
from ..curves.track import Track
from .flip_finding import within_a_frame

SMALLEST_JUMP = np.radians(15)
LONGEST_SPIKE = 3  # keys. A glitch this short has no motion of its own to keep

_OVER_NEIGHBOURS = 4  # for a cut. A glitch, whose frames get changed, has to stand out more
_GLITCH_OVER_NEIGHBOURS = 6
_SMALLEST_LONG_GLITCH = np.radians(30)
_NEIGHBOURS = 4  # on each side
_MISMATCH = 0.25  # of a glitch's size: how far its way out may be from undoing its way in
_JUMPS_WITHIN = 8


@dataclass(frozen=True)
class Glitch:
    before: int  # the last good key
    after: int  # and the first good one again
    size: float
    mended: Array  # (keys between those, 4)

    @property
    def is_spike(self) -> bool:
        return len(self.mended) <= LONGEST_SPIKE


class Jumps:
    """Arrays are by segment, but for `poses`."""

    def __init__(self, track: Track) -> None:
        self.frames, self.poses = track.frames, rotations_of(track.mode, track.values)
        self.sizes = angle_between(self.poses[:-1], self.poses[1:])
        self._is_dense = within_a_frame(self.frames[:-1], self.frames[1:])
        self._usual = np.full(len(self.sizes), np.inf)  # the move in a frame, around those that may be jumps
        at = np.flatnonzero(self._is_dense & (self.sizes > SMALLEST_JUMP))
        if len(at) and len(self.sizes) > 2:
            speeds = np.pad(
                self.sizes / np.maximum(gaps(self.frames), 1), _NEIGHBOURS, constant_values=np.nan
            )
            around = np.delete(sliding_window_view(speeds, 2 * _NEIGHBOURS + 1)[at], _NEIGHBOURS, axis=1)
            self._usual[at] = np.nanmedian(around, axis=1)

    @property
    def cuts(self) -> Array:
        """Jumps that stand alone, and not the steepest frames of a fast move."""
        is_jump = self.sizes > _OVER_NEIGHBOURS * self._usual
        beside = np.pad(self.sizes * ~is_jump / np.maximum(gaps(self.frames), 1), 1)
        return is_jump & (self.sizes > 2 * np.maximum(beside[:-2], beside[2:]))

    def _carried_on(self, key: int, from_key: int, is_jump: Array) -> Array:
        """The pose one key past `key`, had the motion from `from_key` gone on."""
        segment, pose = min(key, from_key), self.poses[key]
        if not 0 <= segment < len(self.sizes) or is_jump[segment] or not self._is_dense[segment]:
            return pose
        return multiply(pose, multiply(conjugate(self.poses[from_key]), pose))

    def _spike(self, a: int, b: int) -> Glitch | None:
        frames, size = self.frames[a : b + 2], float(min(self.sizes[a], self.sizes[b]))
        drift = min(_MISMATCH * size + (b + 1 - a) * self._usual[a], size / 2)
        if angle_between(self.poses[a], self.poses[b + 1]) > drift:
            return None
        progress = (frames[1:-1] - frames[0]) / (frames[-1] - frames[0])
        return Glitch(a, b + 1, size, slerp(self.poses[a], self.poses[b + 1], progress))

    def _long_glitch(self, a: int, b: int, is_jump: Array) -> Glitch | None:
        """The wrong keys are the right ones turned by one offset, about their own axes or their parent's."""
        size, inside = float(min(self.sizes[a], self.sizes[b])), self.poses[a + 1 : b + 1]
        moves = np.concatenate([self.sizes[max(a - _NEIGHBOURS, 0) : a], self.sizes[a + 1 : b]])
        # The first key may be a reference pose, and snaps from one still pose to another are meant.
        if not a or size < _SMALLEST_LONG_GLITCH or moves.max() < SAME_POSE:
            return None
        right = np.array([self._carried_on(a, a - 1, is_jump), self._carried_on(b + 1, b + 2, is_jump)])
        wrong = conjugate(inside[[0, -1]])
        own, parents = multiply(wrong, right), multiply(right, wrong)
        own_mismatch, parents_mismatch = (angle_between(*pair) for pair in (own, parents))
        if min(own_mismatch, parents_mismatch) > _MISMATCH * min(size, np.radians(100)):
            return None
        frames = self.frames[a + 1 : b + 1]
        progress = (frames - frames[0]) / (frames[-1] - frames[0])
        if own_mismatch <= parents_mismatch:
            return Glitch(a, b + 1, size, multiply(inside, slerp(own[0], own[1], progress)))
        return Glitch(a, b + 1, size, multiply(slerp(parents[0], parents[1], progress), inside))

    def glitches(self) -> list[Glitch]:
        """Of any length, in order. Only among keys on every frame, so a hand-keyed snap is none."""
        is_jump = self.sizes > _GLITCH_OVER_NEIGHBOURS * self._usual
        jumps, found = np.flatnonzero(is_jump).tolist(), list[Glitch]()
        for nth, a in enumerate(jumps):
            if found and a < found[-1].after:
                continue
            for b in jumps[nth + 1 : nth + 1 + _JUMPS_WITHIN]:
                if not self._is_dense[max(a - 2, 0) : b + 3].all():
                    break
                if (
                    glitch := self._spike(a, b)
                    if b - a <= LONGEST_SPIKE
                    else self._long_glitch(a, b, is_jump)
                ):
                    found.append(glitch)
                    break
        return found
