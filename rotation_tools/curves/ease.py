"""The animator's ease and spins, segment by segment, apart from the curves that hold them."""

import numpy as np

from ..core.arrays import Array, dot, length
from .curve import EASING, Curve, Interpolation, handle_slopes, match, plain_keys
from .flips import everywhere, mend
from .spins import HALF_TURN, travel
from .splitting import split
from .track import INTENT, Track


def poses_of(track: Track) -> Track:
    """The animator's own keys, with their flips mended."""
    return mend(track.without(track.inbetweens), everywhere)[0]


def has_room(poses: Track) -> Array:
    """Which segments have a frame in them for an ease to show on."""
    return np.diff(poses.frames) > 1.01


def _from_curves(poses: Track, keys: Array) -> Array:
    """The ease of the segments after `keys`: their channels' progress along the line between the poses."""
    intents = np.zeros(len(keys), dtype=INTENT)
    curves = [split(curve, poses.frames) for curve in poses.curves]
    changes = np.diff(poses.values, axis=0)[keys]
    squares = dot(changes, changes)[:, None]
    moves = squares[:, 0] > 1e-14
    along = changes / np.where(moves[:, None], squares, 1)
    inner = np.stack([curve.controls[:, keys] for curve in curves], axis=-1)
    for row, name in enumerate(("x1", "y1", "x2", "y2")):
        intents[name] = np.where(
            moves, dot(inner[row], along * changes if row % 2 == 0 else along), (1 + row // 2) / 3
        )

    lead = np.arange(len(keys)), np.abs(changes).argmax(axis=1)
    for name in ("interpolation", *EASING):
        intents[name] = np.column_stack([curve[name][keys] for curve in curves])[lead]
    intents["amplitude"] /= np.maximum(np.abs(changes[lead]), 1e-7)
    left, right = (
        np.column_stack([handle_slopes(curve, side)[keys + 1] for curve in curves])
        for side in ("handle_left", "handle_right")
    )
    intents["flows"] = length(right - left) < 0.02 * length(right)
    return intents


def intents_of(poses: Track, segments: Array) -> Array:
    """One intent for each of the chosen segments: as it was remembered, or else as the curves have it."""
    keys = np.flatnonzero(segments)
    intents = _from_curves(poses, keys) if len(keys) else np.empty(0, dtype=INTENT)
    row, known = match(poses.intents["frame"], poses.frames[keys])
    intents[known] = poses.intents[row[known]]
    intents["frame"] = poses.frames[keys]
    intents["spin"] = spins_of(poses)[keys]
    return intents


def spins_of(poses: Track) -> Array:
    """Which segments the animator meant as spins."""
    spins = travel(poses) > HALF_TURN
    row, known = match(poses.intents["frame"], poses.frames[:-1])
    # A fit can leave Euler angles over a half turn apart, near gimbal lock, where no spin was meant.
    spins[known] &= poses.intents["spin"][row[known]] != 0
    return spins


def timing_curve(frames: Array, intents: Array) -> Curve:
    """A curve that plays i + progress in segment i, for one intent a segment."""
    counts, spans = np.arange(len(frames), dtype=np.float64), np.diff(frames)
    fields = plain_keys(frames, counts)
    fields["co"] = np.column_stack([frames, counts])
    first, second = (
        fields["co"][:-1] + np.column_stack([intents[f"x{n}"] * spans, intents[f"y{n}"]]) for n in (1, 2)
    )
    fields["handle_right"] = np.vstack([first, fields["co"][-1]])
    fields["handle_left"] = np.vstack([fields["co"][0], second])
    for name in ("interpolation", *EASING):
        fields[name][:-1] = intents[name]
    # Whether a segment is a step is for all of its channels to say.
    fields["interpolation"][fields["interpolation"] == Interpolation.CONSTANT] = Interpolation.LINEAR
    return Curve(fields)
