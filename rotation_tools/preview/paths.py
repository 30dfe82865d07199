"""The arcs that the viewport preview draws: where the tip of one axis goes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.algebra import rotate
from ..core.arrays import Array
from ..curves.curve import among
from ..curves.track import Track
from ..faults.flip_mending import everywhere, mend
from ..tools.resample import Resample
from ..tools.resampled_motion import ResampledMotion

_PIECES = 8  # of the line, in a frame
_KEYS_AROUND = 12  # on each side of the frames that are traced. Those farther off have no say in them


@dataclass(frozen=True)
class Path:
    """Unit vectors (n, 3), each on a frame."""

    frames: Array
    tips: Array

    def between(self, first: float, last: float) -> Array:
        return self.tips[(self.frames > first - 1e-3) & (self.frames < last + 1e-3)]


@dataclass(frozen=True)
class Trace:
    line: Path
    dots: Path  # one for each of the frames asked for
    poses: Path
    faults: Path  # pairs of points along the line where it goes wrong
    new_line: Path
    new_dots: Path


def _around(poses: Track, first: float, last: float) -> Track:
    """A capture has many more keys than a preview needs."""
    if not poses.is_even or poses.cycles:
        return poses
    start, end = np.searchsorted(poses.frames, [first, last])
    keys = np.arange(max(start - _KEYS_AROUND, 0), min(end + _KEYS_AROUND, len(poses.frames)))
    return poses.having(curve.take(keys) if len(curve) else curve for curve in poses.curves)


def trace(track: Track, options: Resample, axis: Array, frames: Array) -> Trace:
    """The motion on the evenly spaced `frames` as it is, and as Resample would make it."""
    frames = frames[(frames > track.frames[0] - 1e-3) & (frames < track.frames[-1] + 1e-3)]
    frames = frames if len(frames) else track.frames[:1]
    times = np.linspace(frames[0], frames[-1], max(2, _PIECES * (len(frames) - 1) + 1))
    poses = track.pose_frames[
        (track.pose_frames >= times[0] - 1e-3) & (track.pose_frames <= times[-1] + 1e-3)
    ]
    own = mend(_around(track.poses, frames[0], frames[-1]), everywhere)[0]
    arc = ResampledMotion(own, options.method, options.timing, options.keep_spins)

    def path(motion: Callable[[Array], Array], at: Array) -> Path:
        return Path(at, rotate(motion(at), axis).astype(np.float32))

    line = path(track.rotations_at, times)
    middles, wrong = (times[:-1] + times[1:]) / 2, np.zeros(len(times) - 1, dtype=bool)
    for seen in mend(track, everywhere)[1]:
        wrong |= (middles > seen.frame) & (middles < seen.last_frame) & (seen.kind != "spin")
    pairs = np.stack([line.tips[:-1], line.tips[1:]], axis=1)[wrong].reshape(-1, 3)
    # A capture has a key on every frame, and marking them all would say nothing.
    is_sparse = len(frames) < 3 or not among(frames, poses).all()
    return Trace(
        line,
        path(track.rotations_at, frames),
        path(track.rotations_at, poses if is_sparse else poses[:0]),
        Path(middles[wrong].repeat(2), pairs),
        path(arc, times),
        path(arc, frames),
    )
