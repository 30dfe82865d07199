"""The exact motion that a Resample method gives a track's poses."""

import numpy as np

from ..core.algebra import exp_vector, multiply
from ..core.arrays import Array, clipped, gaps, length
from ..core.interpolation import METHODS, locate
from ..core.segments import Segments
from ..curves.curve import Interpolation, segment_of
from ..curves.track import Track
from ..faults.spins import is_spin, with_waypoints
from ..own_keys.ease import ease_of, eased_progress, has_room

CURVED = ("SQUAD", "BEZIER", "SPLINE")


class ResampledMotion:
    """Call it with frames for rotations."""

    def __init__(
        self, poses: Track, method: str, timing: str, keep_spins: bool, roughly: bool = False
    ) -> None:
        """`roughly` will do for a result that is not held to a tolerance."""
        self.frames = poses.frames
        steps = np.logical_or(*poses.steps)
        spins = is_spin(poses) & ~steps & keep_spins
        # Curved methods round the corners between waypoints. The others need them close together.
        apart = np.radians(90 if method in CURVED else 10)
        self._times, self._keys, self._own = with_waypoints(poses, spins, apart)
        stepped = steps.repeat(gaps(self._own))
        self._segments = Segments.between(self._times, self._keys, poses.loops, stepped)
        self._path = METHODS["slerp" if method == "SCREW" else method.lower()](self._segments)
        self._ease: Array | None = None
        self._table: tuple[Array, Array, Array] | None = None
        if timing == "EASED" and len(self.frames) > 1:
            self._ease = ease_of(poses)
            if method in CURVED:
                self._table = self._measure(25 if roughly else 257 if has_room(poses).any() else 33)
                self._even_out(self._ease, poses.loops)

    @property
    def poses(self) -> Array:
        return self._keys[self._own]

    @property
    def turns(self) -> Array:
        """Half the rotation vector of each whole segment, spins included."""
        return np.add.reduceat(self._segments.turns, self._own)

    def _at(self, segments: Array, s: Array) -> Array:
        """Progress outside [0, 1] is overshoot, which carries on along the segment's end."""
        inside = clipped(s, 0, 1)
        index, over = segments, s - inside
        if len(self._own) < len(self._times):  # spins are in several pieces
            pieces = np.append(gaps(self._own), 1)[segments]
            piece = np.minimum((inside * pieces).astype(np.intp), pieces - 1)
            index, inside, over = self._own[segments] + piece, inside * pieces - piece, over * pieces
        rotations = self._path(index, inside).T
        past = over.nonzero()[0]
        if len(past):
            extra = self._segments.turns[index[past]] * over[past, None]
            rotations[past] = multiply(rotations[past], exp_vector(extra))
        return rotations

    def _measure(self, most_points: int) -> tuple[Array, Array, Array]:
        """Segment plus share of its length, against segment plus progress; and the segments' lengths."""
        count = len(self.frames) - 1
        points = min(max(1_000_000 // count, 9), most_points)
        s = (1 - np.cos(np.arange(points) * np.pi / (points - 1))) / 2
        segments, lengths = np.arange(count)[:, None], np.zeros((count, points))
        rotations = self._at(segments.repeat(points), (lengths + s).ravel()).reshape(count, points, 4)
        steps = 2 * np.arcsin(length(rotations[:, 1:] - rotations[:, :-1]) / 2) + 1e-12 * gaps(s)
        lengths[:, 1:] = steps.cumsum(axis=1)
        return (segments + lengths / lengths[:, -1:]).ravel(), (segments + s).ravel(), lengths[:, -1]

    def _even_out(self, ease: Array, loops: bool) -> None:
        """Where the animator's curves flow through a key, give both of its sides the same speed."""
        assert self._table is not None
        paces = self._table[2] / gaps(self.frames)
        nexts = np.arange(1, len(paces) + 1) % len(paces)
        arriving = paces * (1 - ease["y2"]) / np.maximum(1 - ease["x2"], 1e-6)
        leaving = paces * ease["y1"] / np.maximum(ease["x1"], 1e-6)
        is_shaped = (ease["interpolation"] == Interpolation.BEZIER) & (paces > 1e-7)
        flows = (ease["flows"] != 0) & is_shaped & is_shaped[nexts]
        flows[-1] &= loops
        before, after = flows.nonzero()[0], nexts[flows]
        speeds = np.maximum((arriving[before] + leaving[after]) / 2, 0)
        ease["y2"][before] = 1 - speeds / paces[before] * (1 - ease["x2"][before])
        ease["y1"][after] = speeds / paces[after] * ease["x1"][after]

    def progress(self, times: Array) -> tuple[Array, Array]:
        """The segment at each time, and the progress along it."""
        segments = np.maximum(segment_of(self.frames, times), 0)
        s = locate(self.frames, np.maximum(times, self.frames[segments]))[1]
        if self._ease is None:
            return segments, s
        between = s.nonzero()[0]
        s[between] = eased_progress(self.frames, self._ease, segments[between], s[between])
        if self._table is not None:
            inside = clipped(s, 0, 1)
            s = s - inside + np.interp(segments + inside, *self._table[:2]) - segments
        return segments, s

    def __call__(self, times: Array) -> Array:
        return self._at(*self.progress(times))
