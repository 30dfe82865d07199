"""The exact motion that a Resample method gives a track's poses."""

import numpy as np

from ..core.algebra import exp_vector, multiply, turn_between
from ..core.arrays import Array, length
from ..core.interpolation import METHODS, locate
from ..core.segments import Segments
from .curve import Interpolation, segment_of
from .ease import intents_of, spins_of, timing_curve
from .playback import evaluate
from .spins import with_waypoints
from .track import Track

CURVED = ("SQUAD", "BEZIER", "SPLINE")


class ResampledMotion:
    """Call it with frames for rotations."""

    def __init__(self, poses: Track, method: str, timing: str, keep_spins: bool) -> None:
        self.frames = poses.frames
        steps = np.logical_or(*poses.steps())
        spins = spins_of(poses) & ~steps & keep_spins
        # Curved methods round the corners between waypoints. The others need them close together.
        apart = np.radians(90 if method in CURVED else 10)
        self._times, self._keys, self._own = with_waypoints(poses, spins, apart)
        stepped = np.repeat(steps, np.diff(self._own))
        self._segments = Segments.between(self._times, self._keys, poses.loops, stepped)
        self._path = METHODS["slerp" if method == "SCREW" else method.lower()](self._segments)
        self._timing = self._table = None
        if timing == "EASED" and len(self.frames) > 1:
            intents = intents_of(poses, np.ones(len(steps), dtype=bool))
            if method in CURVED:
                self._table = self._measure()
                self._even_out(intents, poses.loops)
            self._timing = timing_curve(self.frames, intents)

    @property
    def poses(self) -> Array:
        return self._keys[self._own]

    @property
    def turns(self) -> Array:
        """Half the rotation vector of each whole segment, spins included."""
        return np.add.reduceat(self._segments.turns, self._own)

    def _at(self, segments: Array, s: Array) -> Array:
        """Progress outside [0, 1] is overshoot, which carries on along the segment's end."""
        pieces = np.append(np.diff(self._own), 1)[segments]
        piece = np.minimum((s.clip(0, 1) * pieces).astype(np.intp), pieces - 1)
        index, s = self._own[segments] + piece, s * pieces - piece
        rotations = self._path(index, s.clip(0, 1)).T
        over = np.flatnonzero(s != s.clip(0, 1))
        extra = self._segments.turns[index[over]] * (s - s.clip(0, 1))[over, None]
        rotations[over] = multiply(rotations[over], exp_vector(extra))
        return rotations

    def _measure(self) -> tuple[Array, Array, Array]:
        """Segment plus share of its length, against segment plus progress; and the segments' lengths."""
        count = len(self.frames) - 1
        s = (1 - np.cos(np.linspace(0, np.pi, int(np.clip(1e6 // count, 9, 257))))) / 2
        rotations = self._at(np.repeat(np.arange(count), len(s)), np.tile(s, count)).reshape(count, len(s), 4)
        steps = length(turn_between(rotations[:, :-1], rotations[:, 1:])) + 1e-12 * np.diff(s)
        lengths = np.cumsum(np.insert(steps, 0, 0, axis=1), axis=1)
        segments = np.arange(count)[:, None]
        return (segments + lengths / lengths[:, -1:]).ravel(), (segments + s).ravel(), lengths[:, -1]

    def _even_out(self, intents: Array, loops: bool) -> None:
        """Where the animator's curves flow through a key, give both of its sides the same speed."""
        assert self._table is not None
        paces = self._table[2] / np.diff(self.frames)
        arriving = paces * (1 - intents["y2"]) / np.maximum(1 - intents["x2"], 1e-6)
        leaving = np.roll(paces * intents["y1"] / np.maximum(intents["x1"], 1e-6), -1)
        bezier = intents["interpolation"] == Interpolation.BEZIER
        flows = (
            (intents["flows"] != 0)
            & bezier
            & np.roll(bezier, -1)
            & (np.minimum(paces, np.roll(paces, -1)) > 1e-7)
        )
        flows[-1] &= loops
        speeds = np.maximum((arriving + leaving) / 2, 0)
        intents["y2"] = np.where(flows, 1 - speeds / paces * (1 - intents["x2"]), intents["y2"])
        intents["y1"] = np.where(np.roll(flows, 1), np.roll(speeds, 1) / paces * intents["x1"], intents["y1"])

    def progress(self, times: Array) -> tuple[Array, Array]:
        """The segment at each time, and the progress along it."""
        segments = segment_of(self.frames, times).clip(0)
        _, s = locate(self.frames, np.maximum(times, self.frames[segments]))
        if self._timing is not None:
            s = evaluate(self._timing, times) - segments
        if self._table is not None:
            s = s - s.clip(0, 1) + np.interp(segments + s.clip(0, 1), *self._table[:2]) - segments
        return segments, s

    def __call__(self, times: Array) -> Array:
        return self._at(*self.progress(times))
