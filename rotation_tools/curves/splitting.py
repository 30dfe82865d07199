"""Adding keys to a curve without changing its motion."""

import numpy as np

from ..core.arrays import Array
from .curve import (
    HANDLE_TYPES,
    Curve,
    Handle,
    Interpolation,
    among,
    match,
    merged,
    plain_keys,
    points,
    segment_of,
)
from .playback import cubic_rate, evaluate, parameter
from .skip import Skip


def split(curve: Curve, frames: Array) -> Curve:
    """The curve with keys on `frames` too. An easing type can't be cut: its pieces become lines."""
    if frames.tobytes() == curve.frames.tobytes() or among(frames, curve.frames).all():
        return curve
    frames = merged(curve.frames, frames)
    fields = plain_keys(frames, evaluate(curve, frames))
    if not len(curve):
        return curve.with_keys(fields)
    index, old = match(curve.frames, frames)
    for name, field in fields.items():
        field[old] = curve[name][index[old]]

    keys = segment_of(curve.frames, frames)
    inside = (keys >= 0) & (keys < len(curve) - 1)
    cut = np.append(~old[:-1] | ~old[1:], ~old[-1])
    kinds = np.where(inside, curve["interpolation"][keys], Interpolation.LINEAR)
    fields["interpolation"][cut] = np.where(kinds > Interpolation.BEZIER, Interpolation.LINEAR, kinds)[cut]

    pieces = np.flatnonzero(cut & (kinds == Interpolation.BEZIER))
    keys = keys[pieces]
    start, span, change = curve.frames[keys], np.diff(curve.frames)[keys], np.diff(curve.values)[keys]
    x1, y1, x2, y2 = curve.controls[:, keys]
    t0, t1 = (parameter(x1, x2, (frames[pieces + end] - start) / span) for end in (0, 1))
    for end, side, t, reach in (
        (0, "handle_right", t0, (t1 - t0) / 3),
        (1, "handle_left", t1, (t0 - t1) / 3),
    ):
        x, y = fields["co"][pieces + end].T
        fields[side][pieces + end] = points(
            x + reach * span * cubic_rate(x1, x2, 1, t), y + reach * cubic_rate(y1, y2, change, t)
        )
    for name in HANDLE_TYPES:
        fields[name][pieces[~old[pieces]]] = Handle.ALIGNED
    return curve.with_keys(fields)


def cuts_easing(curve: Curve, frames: Array) -> Array:
    """Those of `frames` at which `split` would change the motion."""
    frames = frames[~among(frames, curve.frames)]
    keys = segment_of(curve.frames, frames)
    inside = (keys >= 0) & (keys < len(curve) - 1)
    return frames[inside][curve["interpolation"][keys[inside]] > Interpolation.BEZIER]


def split_exactly(curve: Curve, frames: Array) -> Curve:
    if len(cutting := cuts_easing(curve, frames)):
        raise Skip(
            "it needs a key on frame {:g}, which would cut an easing in two. "
            "Work on all frames, or key all of its channels on the same frames.",
            cutting[0],
        )
    return split(curve, frames)
