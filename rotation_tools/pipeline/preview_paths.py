"""The arcs that the viewport preview draws: where the tip of one axis goes."""

from dataclasses import dataclass

import numpy as np

from ..core.algebra import rotate
from ..core.arrays import Array
from ..curves.curve import among
from ..curves.flips import everywhere, mend
from ..curves.resampled_motion import ResampledMotion
from ..curves.track import Track
from ..tools.resample import Resample

MOST_FRAMES = 10_000
_LINE_POINTS = 4_000


@dataclass(frozen=True)
class Trace:
    """Unit vectors of shape (n, 3)."""

    line: Array
    dots: Array  # one for each of the frames asked for
    poses: Array
    faults: Array  # pairs of points along the line where it goes wrong
    new_line: Array
    new_dots: Array


def trace(track: Track, options: Resample, axis: int, frames: Array) -> Trace:
    """The motion on the evenly spaced `frames` as it is, and as Resample would make it."""
    frames = frames[(frames > track.frames[0] - 1e-3) & (frames < track.frames[-1] + 1e-3)][:MOST_FRAMES]
    frames = frames if len(frames) else track.frames[:1]
    pieces = int(np.clip(_LINE_POINTS // len(frames), 2, 16))
    times = np.linspace(frames[0], frames[-1], max(2, pieces * (len(frames) - 1) + 1))
    poses = track.pose_frames[
        (track.pose_frames >= times[0] - 1e-3) & (track.pose_frames <= times[-1] + 1e-3)
    ]
    arc = ResampledMotion(
        mend(track.poses, everywhere)[0], options.method, options.timing, options.keep_spins
    )

    def tips(rotations: Array) -> Array:
        return rotate(rotations, np.eye(3)[axis]).astype(np.float32)

    line = tips(track.rotations_at(times))
    middles, wrong = (times[:-1] + times[1:]) / 2, np.zeros(len(times) - 1, dtype=bool)
    for seen in mend(track, everywhere)[1]:
        wrong |= (middles > seen.frame) & (middles < seen.last_frame) & (seen.kind != "spin")
    # A capture has a key on every frame, and marking them all would say nothing.
    sparse = len(frames) < 3 or not among(frames, poses).all()
    return Trace(
        line,
        tips(track.rotations_at(frames)),
        tips(track.rotations_at(poses if sparse else poses[[0, -1]])),
        np.stack([line[:-1], line[1:]], axis=1)[wrong].reshape(-1, 3),
        tips(arc(times)),
        tips(arc(frames)),
    )
