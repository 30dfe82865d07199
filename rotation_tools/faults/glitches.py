"""Glitches in one track: frames that it jumps into and back out of, and their right poses.

A missed glitch costs a click, and an erased step goes out unnoticed. So only a jump that is too fast for a
body may lie in lively motion, or have a way out that does not mirror its way in.
"""

from dataclasses import dataclass

import numpy as np

from ..core.algebra import angle_between, conjugate, multiply
from ..core.arcs import slerp
from ..core.arrays import Array, gaps, length
from ..core.segments import SAME_POSE
from ..curves.curve import among
from ..curves.modes import QUATERNION, VECTORS, continuous, distance, no_turn, rotations_of
from ..curves.rekeying import with_poses
from ..curves.track import Track, Window
from .flip_mending import mend
from .jumps import NEIGHBOURS, Jumps

LARGE = float(np.radians(60))  # a smaller glitch may be real motion
_LONGEST_SPIKE = 3  # keys. A glitch this short has no motion of its own to keep
_LONGEST_AT_AN_END = 5
_SMALLEST_LONG_GLITCH = np.radians(30)
_FASTEST_BODY, _WIDEST_STEP = np.radians(1400), np.radians(45)  # in a second, and in a frame at any rate
_MISMATCH = 0.25  # of a glitch's size: how far its way out may be from undoing its way in
_WIDEST_BRIDGE = np.radians(30)  # in a frame
_JUMPS_WITHIN = 8
_STRIDES = 3


@dataclass(frozen=True, eq=False)
class Glitch:
    first: int  # the first wrong key
    mended: Array  # the right poses from there on
    size: float

    @property
    def past(self) -> int:
        """The first right key again. The track has none where the glitch is at its end."""
        return self.first + len(self.mended)

    @property
    def is_spike(self) -> bool:
        return len(self.mended) <= _LONGEST_SPIKE


class _Search:
    """`a` and `b` are the segments into and out of a glitch."""

    def __init__(self, jumps: Jumps, rate: float, smallest: float) -> None:
        self.jumps, self.poses, self.sizes = jumps, jumps.poses, jumps.sizes
        self.is_jump = jumps.over(0.999 * smallest)
        self.too_fast = max(_FASTEST_BODY / rate, _WIDEST_STEP) if jumps.mode not in VECTORS else np.inf

    def _stands_out(self, segment: int, partner: int) -> bool:
        """Whether a jump is larger than the steps beside it, by more than a joint that snaps straight is."""
        size, around = self.sizes[segment], np.nan_to_num(self.jumps.around(np.array([segment]))[0])
        others = segment + np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
        around[(others == segment) | (others == partner)] = 0
        is_too_fast = min(size, self.sizes[partner]) >= self.too_fast
        if is_too_fast:
            around[around >= self.too_fast] = 0
        beside = max(around[NEIGHBOURS - 1], around[NEIGHBOURS + 1])
        return bool(size > 3.5 * beside if is_too_fast else size > 4 * beside and size > 3 * around.max())

    def _carried_on(self, key: int, from_key: int) -> Array:
        """The pose one key past `key`, had the motion from `from_key` gone on."""
        segment, pose = min(key, from_key), self.poses[key]
        if not 0 <= segment < len(self.sizes) or self.is_jump[segment] or not self.jumps.is_dense[segment]:
            return pose
        return multiply(pose, multiply(conjugate(self.poses[from_key]), pose))

    def _spike(self, a: int, b: int, is_mirrored: bool) -> Glitch | None:
        jumps, size = self.jumps, float(min(self.sizes[a], self.sizes[b]))
        before, after, frames = self.poses[a], self.poses[b + 1], jumps.frames[a : b + 2]
        progress = (frames[1:-1] - frames[0]) / (frames[-1] - frames[0])
        if jumps.mode in VECTORS:
            line = before + progress[:, None] * (after - before)
            is_off = length(self.poses[a + 1 : b + 1] - line) > 0.75 * jumps.unit * self.sizes[[a, b]].max()
            return Glitch(a + 1, line, size) if is_off.all() else None
        drift = min(_MISMATCH * size + (b + 1 - a) * jumps.usual(np.array([a]))[0], size / 2)
        if angle_between(before, after) > (drift if is_mirrored else min(size, (b + 1 - a) * _WIDEST_BRIDGE)):
            return None
        return Glitch(a + 1, slerp(before, after, progress), size)

    def _long(self, a: int, b: int, is_mirrored: bool) -> Glitch | None:
        """The wrong keys are the right ones turned by one offset, about their own axes or their parent's."""
        size, inside = float(min(self.sizes[a], self.sizes[b])), self.poses[a + 1 : b + 1]
        # The first key may be a reference pose, and a joint that snaps into a still pose is meant to.
        if not a or size < _SMALLEST_LONG_GLITCH or self.jumps.mode in VECTORS or self._is_held(a, b):
            return None
        right, wrong = (
            np.array([self._carried_on(a, a - 1), self._carried_on(b + 1, b + 2)]),
            conjugate(inside[[0, -1]]),
        )
        own, parents = multiply(wrong, right), multiply(right, wrong)
        own_mismatch, parents_mismatch = (angle_between(*pair) for pair in (own, parents))
        allowed = _MISMATCH * min(size, np.radians(100)) if is_mirrored else size / 2
        if min(own_mismatch, parents_mismatch) > allowed:
            return None
        frames = self.jumps.frames[a + 1 : b + 1]
        progress = (frames - frames[0]) / (frames[-1] - frames[0])
        if own_mismatch <= parents_mismatch:
            return Glitch(a + 1, multiply(inside, slerp(own[0], own[1], progress)), size)
        return Glitch(a + 1, multiply(slerp(parents[0], parents[1], progress), inside), size)

    def _is_held(self, a: int, b: int) -> bool:
        outside = np.concatenate(
            [self.sizes[max(a - NEIGHBOURS, 0) : a], self.sizes[b + 1 : b + 1 + NEIGHBOURS]]
        )
        inside = self.sizes[a + 1 : b]
        return bool(inside.max() < SAME_POSE or np.median(inside) < 0.02 * np.median(outside))

    def _between(self, a: int, b: int, is_mirrored: bool) -> Glitch | None:
        if not is_mirrored and self.sizes[[a, b]].min() < max(self.too_fast, LARGE):
            return None
        if not self.jumps.is_dense[max(a - 2, 0) : b + 3].all():
            return None  # a hand-keyed snap
        if not (self._stands_out(a, b) and self._stands_out(b, a)):
            return None
        return (self._spike if b - a <= _LONGEST_SPIKE else self._long)(a, b, is_mirrored)

    def pairs(self) -> list[Glitch]:
        """Those that mirror first, and then those between two jumps that are left next to each other."""
        jumps, found = np.flatnonzero(self.is_jump).tolist(), list[Glitch]()
        is_taken = np.zeros(len(self.sizes), dtype=bool)
        for is_mirrored in (True, False):
            for nth, a in enumerate(jumps):
                later = (
                    [] if is_taken[a] else jumps[nth + 1 : nth + 1 + (_JUMPS_WITHIN if is_mirrored else 1)]
                )
                glitches = (self._between(a, b, is_mirrored) for b in later if not is_taken[b])
                if glitch := next(filter(None, glitches), None):
                    found.append(glitch)
                    is_taken[a : glitch.past] = True
        return sorted(found, key=lambda glitch: glitch.first)

    def at_an_end(self, segment: int) -> Glitch | None:
        """The few keys between a lone jump and the nearer end."""
        count, is_start = len(self.sizes), segment < _LONGEST_AT_AN_END
        is_reference = is_start and angle_between(self.poses[0], no_turn(QUATERNION)) < 1e-3
        near = slice(0, segment + NEIGHBOURS) if is_start else slice(segment - NEIGHBOURS, count)
        moves = (self.sizes[near] * ~self.is_jump[near]).max() > SAME_POSE
        # With no way out to confirm it, the jump has to dwarf all around it.
        others = np.delete(self.jumps.around(np.array([segment]))[0], NEIGHBOURS)
        stands_out = self.sizes[segment] > 8 * np.nanmax(others)
        if is_reference or not (moves and stands_out and self.jumps.is_dense[near].all()):
            return None
        if is_start:
            wrong, offset = (
                self.poses[: segment + 1],
                multiply(conjugate(self.poses[segment]), self._carried_on(segment + 1, segment + 2)),
            )
        else:
            wrong, offset = (
                self.poses[segment + 1 :],
                multiply(conjugate(self.poses[segment + 1]), self._carried_on(segment, segment - 1)),
            )
        return Glitch(0 if is_start else segment + 1, multiply(wrong, offset), float(self.sizes[segment]))


def _without_strides(glitches: list[Glitch], jumps: Jumps) -> list[Glitch]:
    """What comes back alike at a steady pace is a step, unless it is as large as a solver's flips are."""
    is_step = np.zeros(len(glitches), dtype=bool)
    for start in range(len(glitches) - _STRIDES + 1):
        row = glitches[start : start + _STRIDES]
        firsts = np.array([each.first for each in row])
        before, after, paces = jumps.poses[firsts - 1], jumps.poses[firsts], gaps(jumps.frames[firsts])
        ways_in = after - before if jumps.mode in VECTORS else multiply(conjugate(before), after)
        sizes = np.array([each.size for each in row])
        is_alike = distance(jumps.mode, ways_in[:-1], ways_in[1:]).max() < 0.3 * sizes.min() * jumps.unit
        if is_alike and np.ptp(paces) <= 0.2 * paces.min() and sizes.max() < np.radians(85):
            is_step[start : start + _STRIDES] = True
    return [glitch for glitch, step in zip(glitches, is_step, strict=True) if not step]


def glitches_in(jumps: Jumps, rate: float, smallest: float) -> list[Glitch]:
    """Of any length, in order. Only among keys on every frame."""
    search, count = _Search(jumps, rate, smallest), len(jumps.sizes)
    if not search.is_jump.any():
        return []
    found = search.pairs()
    is_lone = (
        search.is_jump & (jumps.sizes >= max(search.too_fast, LARGE)) & (count >= 3 * _LONGEST_AT_AN_END)
    )
    for glitch in found:
        is_lone[glitch.first - 1 : glitch.past] = False
    lone = np.flatnonzero(is_lone)
    at_ends = [*lone[lone < _LONGEST_AT_AN_END][-1:], *lone[lone >= count - _LONGEST_AT_AN_END][:1]]
    for glitch in filter(None, map(search.at_an_end, map(int, at_ends))):
        if all(other.past <= glitch.first or other.first >= glitch.past for other in found):
            found.append(glitch)
    return _without_strides(sorted(found, key=lambda glitch: glitch.first), jumps)


def with_right_poses(track: Track, frames: Array, poses: Array) -> Track:
    """The track with these poses on these of its key frames, spelled to go on from the keys around them."""
    wrong, values = among(track.frames, frames), poses
    edges = np.flatnonzero(np.diff(wrong, prepend=False, append=False)).reshape(-1, 2).astype(np.intp)
    if track.mode not in VECTORS:
        runs = np.split(poses, np.cumsum(edges[:, 1] - edges[:, 0])[:-1])
        values = np.vstack(
            [_spelled(track, first, run) for first, run in zip(edges[:, 0], runs, strict=True)]
        )
    spans = Window(track.frames[(edges - np.array([1, 0])).clip(0, len(wrong) - 1)])
    # The jumps may have left the keys after them in another spelling.
    return mend(with_poses(track, wrong, values), spans.holds)[0]


def _spelled(track: Track, first: int, poses: Array) -> Array:
    way = 1 if first else -1  # at the start, from the first right key backwards
    right = track.values[min(first - 1 if first else len(poses), len(track.frames) - 1)]
    values = continuous(track.mode, np.vstack([rotations_of(track.mode, right), poses[::way]]), right)[1:][
        ::way
    ]
    return values * (length(right) if track.mode == QUATERNION else 1)
