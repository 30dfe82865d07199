"""Migrating a record of version 1, which has digests of the keys and each segment's ease, but no own keys."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..core.arrays import Array
from ..curves.curve import HANDLE_TYPES, Handle, KeyType, is_automatic
from ..curves.track import Track
from ..faults.spins import is_spin
from .ease import EASE, ease_of, keys_with_ease
from .record import SIDES, handles_of, pairs_of, slopes_of
from .retimed_keys import carried
from .upkeep import unspun

_INTENT = np.dtype([("frame", np.float64), ("ease", EASE), ("spin", np.float64)])
_FRAME, _IS_INBETWEEN, _INTERPOLATIONS, _LEFT, _RIGHT, _VALUES = range(6)  # the columns of `keys`
_AUTOMATIC = 1e3  # in place of the slope of an automatic handle


def _rows_by_values(track: Track, then: Array) -> Array:
    """For each frame, the row with its values that is nearest in time, or -1."""
    rows: dict[bytes, list[int]] = {}
    for row, values in enumerate(then[:, _VALUES:]):
        rows.setdefault(values.tobytes(), []).append(row)
    found, shift = np.full(len(track.frames), -1), 0.0
    for n, values in enumerate(track.table("co")[..., 1].T):
        if same := rows.get(values.tobytes()):
            found[n] = same[np.abs(then[same, _FRAME] + shift - track.frames[n]).argmin()]
            shift = track.frames[n] - then[found[n], _FRAME]
    return found


def _untouched(track: Track, then: Array) -> tuple[Array, Array]:
    """For each frame, given its row: whether the keys arrive, and leave, as they were written."""
    automatic = is_automatic(pairs_of(track, HANDLE_TYPES))
    slopes = np.where(automatic, _AUTOMATIC, slopes_of(handles_of(track))) * track.has_key[..., None]
    digests = np.einsum("c,cfs->fs", np.sqrt(np.arange(len(slopes)) + 2), slopes)
    old = then[:, [_LEFT, _RIGHT]]
    left, right = (np.abs(digests - old) <= np.minimum(0.01 * np.abs(old), 0.1) + 1e-5).T
    return left, right & (
        16.0 ** np.arange(len(slopes)) @ track.table("interpolation") == then[:, _INTERPOLATIONS]
    )


def _automatic_where_it_serves(poses: Track, ours: Array, place: Callable[[Track], Track]) -> Track:
    """Most handles were automatic. Make those of `ours` (keys,) so again whose ease that gives back."""

    def with_automatic(keys: Array) -> Track:
        kind = np.uint8(Handle.AUTO_CLAMPED)
        return poses.having(
            curve.having(**{name: np.where(keys, kind, curve[name]) for name in HANDLE_TYPES})
            if len(curve)
            else curve
            for curve in poses.curves
        )

    wanted, given = ease_of(poses), ease_of(place(with_automatic(ours)))
    leaves, arrives = (np.hypot(*(wanted[f"{a}{n}"] - given[f"{a}{n}"] for a in "xy")) < 1e-3 for n in (1, 2))
    return with_automatic(ours & np.append(leaves, True) & np.append(True, arrives))


def likeness(track: Track, keys: Array) -> float:
    """The share of the track's poses that the record has."""
    width = _VALUES + len(track.curves)
    return 0.0 if len(keys) % width else float((_rows_by_values(track, keys.reshape(-1, width)) >= 0).mean())


def migrated(track: Track, keys: Array, intents: Array, place: Callable[[Track], Track]) -> Track:
    """`keys` and `intents` are the record's float32 arrays. `place` puts automatic handles where they go."""
    width = _VALUES + len(track.curves)
    if not len(keys) or len(keys) % width or len(intents) % (_INTENT.itemsize // 8):
        return track
    table = keys.reshape(-1, width)
    row = _rows_by_values(track, table)
    found = row >= 0
    # A pose that was re-keyed is known by its frame.
    on_frame = np.searchsorted(table[:, _FRAME], track.frames.astype(np.float32)).clip(max=len(table) - 1)
    row = np.where(~found & (table[on_frame, _FRAME] == track.frames), on_frame, row)
    then = table[row]
    arrives, leaves = (side & (row >= 0) for side in _untouched(track, then))
    was_pose = then[:, _IS_INBETWEEN] == 0
    ours = found & ~was_pose & arrives & leaves
    ours &= ((track.table("type") == KeyType.GENERATED) | ~track.has_key).all(axis=0)
    ours[found] &= carried(then[found, _FRAME].astype(np.float64), track.frames[found], was_pose[found])
    bare = track.without(track.frames[ours])
    if ours.all() or not bare.is_even:
        return track

    remembered = {intent["frame"]: intent for intent in intents.astype(np.float64).view(_INTENT)}
    ease, spins, known = ease_of(bare), is_spin(bare), np.zeros(len(bare.frames) - 1, dtype=bool)
    poses = np.flatnonzero(~ours)
    for segment, (a, b) in enumerate(pairwise(poses)):
        if (
            was_pose[a]
            and leaves[a]
            and arrives[b]
            and (intent := remembered.get(float(then[a, _FRAME]))) is not None
        ):
            ease[segment], known[segment] = intent["ease"], True
            spins[segment] &= bool(intent["spin"]) or not (found[a] and found[b])
    if not known.any() and not ours.any():
        return track

    curves, sides = [], dict(zip(SIDES, (np.append(False, known), np.append(known, False)), strict=True))
    fitted = sides["handle_left"] | sides["handle_right"]
    for curve, made in zip(bare.curves, keys_with_ease(bare.frames, bare.values, ease), strict=True):
        if len(curve):
            curve = curve.having(
                **{side: np.where(mask[:, None], made[side], curve[side]) for side, mask in sides.items()},
                **{name: np.where(fitted, made[name], curve[name]) for name in HANDLE_TYPES},
                interpolation=np.where(sides["handle_right"], made["interpolation"], curve["interpolation"]),
            )
        curves.append(curve)
    own = _automatic_where_it_serves(unspun(bare.having(curves), spins), fitted, place)
    return replace(track, inbetweens=track.frames[ours], own=own.curves)
