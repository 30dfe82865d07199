"""A quaternion track as glTF's cubic keys.

Blender and glTF both play a cubic in each of the four numbers and then normalise. A node's rotation
is a fixed rotation times the track's, which is linear in those numbers, so keys and slopes carry over.
"""

from dataclasses import dataclass

import numpy as np

from ...core import angle_between, change_axes, inverse, multiply, normalize
from ...core.arrays import Array, direction
from ...curves.curve import SAME_FRAME, among, merged
from ...curves.splitting import split
from ...curves.track import Track

_EXACT = np.radians(0.002)  # what the exporter's float32 matrices leave
_AXES = (("X", "Y", "Z"), ("X", "NEG_Z", "Y"))  # of bones, and of objects


@dataclass(frozen=True)
class CubicKeys:
    frames: Array
    arriving: Array  # slopes per frame
    values: Array
    leaving: Array

    def __call__(self, times: Array) -> Array:
        key = np.searchsorted(self.frames, times, side="right").clip(1, len(self.frames) - 1) - 1
        span = np.diff(self.frames)[key, None]
        s = (times - self.frames[key])[:, None] / span
        change = (self.values[key + 1] - self.values[key]) * s * s * (3 - 2 * s)
        bend = span * s * (1 - s) * (self.leaving[key] * (1 - s) - self.arriving[key + 1] * s)
        return direction(self.values[key] + change + bend, (1, 0, 0, 0))

    def output(self, rate: float) -> Array:
        """As a sampler stores them: w last, and slopes per second."""
        rows = np.stack([self.arriving * rate, self.values, self.leaving * rate], axis=1)
        return np.roll(rows.reshape(-1, 4), -1, axis=1)


def _keys_on(track: Track, frames: Array) -> CubicKeys:
    curves = [split(curve, merged(track.frames, frames)) for curve in track.curves]
    kept = (curves[0].frames > frames[0] - SAME_FRAME) & (curves[0].frames < frames[-1] + SAME_FRAME)
    curves = [curve.take(kept) for curve in curves]
    values = np.column_stack([curve.values for curve in curves])
    _, y1, _, y2 = np.stack([curve.controls for curve in curves], axis=-1)
    thirds = np.diff(curves[0].frames)[:, None] / 3
    arriving = np.vstack([np.zeros(4), (np.diff(values, axis=0) - y2) / thirds])
    leaving = np.vstack([y1 / thirds, np.zeros(4)])
    # glTF wants keys of unit length.
    sizes = np.linalg.norm(values, axis=1, keepdims=True).clip(1e-12)
    return CubicKeys(curves[0].frames, arriving / sizes, values / sizes, leaving / sizes)


def cubic_keys(track: Track, frames: Array, samples: Array) -> CubicKeys | None:
    """Keys that play the exporter's `samples` on `frames`, or None if the track does not explain those."""
    samples, played = normalize(np.roll(samples, 1, axis=1)), track.rotations_at(frames)
    for axes in _AXES:
        fixed = multiply(samples[0], inverse(change_axes(played[0], *axes)))
        if angle_between(multiply(fixed, change_axes(played, *axes)), samples).max() < _EXACT:
            break
    else:
        return None
    # Steps, easing types and handles that are not a third long are no cubic, and keep their samples.
    keys = _keys_on(track, frames[[0, -1]])
    missed = np.searchsorted(keys.frames, frames[angle_between(keys(frames), played) > _EXACT / 2])
    if len(missed):
        more = np.isin(np.searchsorted(keys.frames, frames), missed) | among(frames, frames[[0, -1]])
        keys = _keys_on(track, frames[more])
    if len(keys.frames) >= len(frames) or angle_between(keys(frames), played).max() > _EXACT:
        return None
    parts = (multiply(fixed, change_axes(part, *axes)) for part in (keys.arriving, keys.values, keys.leaving))
    return CubicKeys(keys.frames, *parts)
