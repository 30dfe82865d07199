"""The animator's ease, segment by segment, apart from the curves that hold it."""

import numpy as np

from ..core.arrays import Array, dot, gaps, length
from ..curves import easing_types
from ..curves.curve import EASING, Curve, Handle, Interpolation, end_to_end, handle_slopes, plain_keys
from ..curves.playback import cubic, parameter
from ..curves.splitting import split
from ..curves.track import Track

# A segment's progress from 0 to 1 over time from 0 to 1: an easing type, or the inner points of a Bézier
# curve. `flows` says whether the motion passes the segment's end without a corner.
EASE = np.dtype([(name, np.float64) for name in ("interpolation", *EASING, "x1", "y1", "x2", "y2", "flows")])


def has_room(poses: Track) -> Array:
    """Which segments have a frame in them for an ease to show on."""
    return gaps(poses.frames) > 1.01


def ease_of(poses: Track) -> Array:
    """For each segment: its channels' progress along the line from one pose to the next."""
    count, channels = len(poses.frames) - 1, len(poses.curves)
    keys = end_to_end([split(curve, poses.frames) for curve in poses.curves])
    starts = np.arange(count)[:, None] + np.arange(channels) * (count + 1)  # (segments, channels), in `keys`
    changes = gaps(poses.values)
    squares = dot(changes, changes)[:, None]
    moves = squares[:, 0] > 1e-14
    along = changes / np.where(moves[:, None], squares, 1)

    ease = np.zeros(count, dtype=EASE)
    x1, y1, x2, y2 = keys.controls[:, starts]
    for n, x, y in ((1, x1, y1), (2, x2, y2)):
        # Each channel has a say in the timing by its share of the change.
        ease[f"x{n}"] = np.where(moves, dot(x, along * changes), n / 3)
        ease[f"y{n}"] = np.where(moves, dot(y, along), n / 3)
    lead = np.arange(count), np.abs(changes).argmax(axis=1)
    for name in (
        ("interpolation", *EASING)
        if max(keys.kinds, default=0) > Interpolation.BEZIER
        else ("interpolation",)
    ):
        ease[name] = keys[name][starts[lead]]
    ease["amplitude"] /= np.maximum(np.abs(changes[lead]), 1e-7)
    left, right = (handle_slopes(keys, side)[starts + 1] for side in ("handle_left", "handle_right"))
    ease["flows"] = length(right - left) < 0.02 * length(right)
    if Interpolation.CONSTANT in keys.kinds:
        is_step = ease["interpolation"] == Interpolation.CONSTANT
        ease["flows"][is_step | np.append(is_step[1:], False)] = False
    return ease


def eased_progress(frames: Array, ease: Array, segments: Array, s: Array) -> Array:
    """How far the motion has come in each of these segments, when the share `s` of its time has passed."""
    x1, y1, x2, y2 = np.array([ease[name] for name in ("x1", "y1", "x2", "y2")]).take(segments, axis=1)
    progress = cubic(y1, y2, 1, parameter(x1, x2, s))
    for kind in set(ease["interpolation"].tolist()) - {Interpolation.BEZIER}:
        these = ease["interpolation"][segments] == kind
        if kind > Interpolation.BEZIER:
            keys = {name: ease[name] for name in EASING} | {"co": np.array([frames, range(len(frames))]).T}
            progress[these] = easing_types.eased(int(kind), Curve(keys), segments[these], s[these])
        else:  # whether a segment is a step is for all of its channels to say
            progress[these] = s[these]
    return progress


def _slopes(values: Array, spans: Array, ease: Array) -> tuple[Array, Array]:
    """The slopes (segments, channels) at the start and the end of each segment that give it this ease."""
    changes = gaps(values)
    starting = ease["y1"] / np.maximum(ease["x1"] * spans, 1e-6)
    ending = (1 - ease["y2"]) / np.maximum((1 - ease["x2"]) * spans, 1e-6)
    leaving, arriving = changes * starting[:, None], changes * ending[:, None]
    # Where the motion flows through a key, one slope has to give both sides their speed along their lines.
    keys = np.flatnonzero(ease["flows"][:-1])
    if len(keys):
        lines = np.stack([changes[keys], changes[keys + 1]], axis=1)
        speeds = np.stack([ending[keys], starting[keys + 1]], axis=1) * dot(lines, lines)
        arriving[keys] = leaving[keys + 1] = (np.linalg.pinv(lines, 1e-3) @ speeds[..., None])[..., 0]
    return leaving, arriving


def keys_with_ease(frames: Array, values: Array, ease: Array) -> list[dict[str, Array]]:
    """For each channel of `values` (keys, channels), the fields of keys whose handles give this ease."""
    spans, shared = gaps(frames), plain_keys(frames, 0.0)
    shared["interpolation"][:-1] = ease["interpolation"]
    eased = np.append(ease["interpolation"] > Interpolation.BEZIER, False)
    for name in EASING:
        shared[name][eased] = ease[name][eased[:-1]]
    shared["amplitude"][eased] *= np.abs(gaps(values)).max(axis=1, initial=0)[eased[:-1]]
    types = np.where(
        np.concatenate([[0], ease["flows"][:-1], [0]])[: len(frames)], Handle.ALIGNED, Handle.FREE
    )
    shared["handle_left_type"] = shared["handle_right_type"] = types.astype(np.uint8)

    points = {
        name: np.tile(shared[name], (values.shape[1], 1, 1)) for name in ("co", "handle_left", "handle_right")
    }
    for field in points.values():
        field[..., 1] = values.T
    leaving, arriving = _slopes(values, spans, ease)
    for handles, keys, reach, slopes in (
        (points["handle_right"][:, :-1], points["co"][:, :-1], ease["x1"] * spans, leaving),
        (points["handle_left"][:, 1:], points["co"][:, 1:], (ease["x2"] - 1) * spans, arriving),
    ):
        handles[..., 0], handles[..., 1] = keys[..., 0] + reach, keys[..., 1] + reach * slopes.T
    return [shared | {name: field[n] for name, field in points.items()} for n in range(values.shape[1])]
