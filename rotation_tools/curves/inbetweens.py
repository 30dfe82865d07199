"""Telling our own in-betweens from keys that only have their type.

A record holds what each key looked like when we wrote it. A key that still does is ours; one that the
animator has moved, re-keyed or reshaped is a pose. Moving or scaling all of a track's keys changes nothing.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from .curve import KeyType, among, handle_slopes, is_automatic, match
from .track import INTENT, Track

_FRAME, _OURS, _INTERPOLATION, _LEFT, _RIGHT, _VALUES = range(6)
_AUTOMATIC = 1e3  # in place of the slope of a handle that Blender moves by itself


@dataclass(frozen=True)
class Record:
    keys: Array  # flat float32 rows of frame, is ours, interpolation, left, right, values...
    intents: Array  # flat float32 rows of INTENT


def _rows(track: Track) -> Array:
    rows = np.zeros((len(track.frames), _VALUES + len(track.curves)))
    rows[:, _FRAME], rows[:, _OURS] = track.frames, among(track.frames, track.inbetweens)
    for channel, curve in enumerate(track.curves):
        if not len(curve):
            continue
        at = match(track.frames, curve.frames)[0]
        weight = np.sqrt(channel + 2)  # so that changes in two channels do not cancel
        rows[at, _VALUES + channel] = curve.values
        rows[at, _INTERPOLATION] += curve["interpolation"] * 16.0**channel
        for column, side in ((_LEFT, "handle_left"), (_RIGHT, "handle_right")):
            automatic = is_automatic(curve[f"{side}_type"])
            rows[at, column] += weight * np.where(automatic, _AUTOMATIC, handle_slopes(curve, side))
    return rows


def record(track: Track) -> Record | None:
    if not len(track.inbetweens) and not len(track.intents):
        return None
    intents = track.intents.view(np.float64).astype(np.float32)
    return Record(_rows(track).astype(np.float32).ravel(), intents)


def _same_slope(now: Array, then: Array, stretch: Array) -> Array:
    automatic = (np.abs(now) > _AUTOMATIC / 2) & (np.abs(now - then) < 0.1)
    slack = np.where(stretch == 1, 0.01, 0.5)  # scaled keys snap to frames, and their handles follow
    return automatic | (np.abs(now * stretch - then) <= slack * np.abs(then) + 1e-5)


def recognise(track: Track, found: Record) -> Track:
    """The track with those of the record's in-betweens and intents that still hold."""
    now = _rows(track)
    if len(found.keys) % now.shape[1] or len(found.intents) % (INTENT.itemsize // 8):
        return track
    then = found.keys.reshape(-1, now.shape[1]).astype(np.float64)
    row, in_place = match(then[:, _FRAME], track.frames)
    stretch = np.ones(len(now))

    def same_values(rows: Array) -> Array:
        return (now[:, _VALUES:] == then[rows, _VALUES:]).all(axis=1)

    if len(now) > 1 and len(then) > 1 and not np.array_equal(now[[0, -1], _FRAME], then[[0, -1], _FRAME]):
        scale = np.ptp(track.frames) / np.ptp(then[:, _FRAME])
        unscaled = then[0, _FRAME] + (track.frames - track.frames[0]) / scale
        retimed, follows = match(then[:, _FRAME], unscaled, 0.01 if scale == 1 else 1 / scale)
        if np.sum(follows & same_values(retimed)) > np.sum(in_place & same_values(row)):
            row, in_place, stretch = retimed, follows, stretch * scale

    def same(column: int) -> Array:
        return _same_slope(now[:, column], then[row, column], stretch)

    def leaves_alike() -> Array:
        return same(_RIGHT) & (now[:, _INTERPOLATION] == then[row, _INTERPOLATION])

    ours = in_place & (then[row, _OURS] == 1) & same_values(row) & same(_LEFT) & leaves_alike()
    for curve in track.keyed:
        ours &= ~among(track.frames, curve.frames[curve["type"] != KeyType.GENERATED])
    ours[[0, -1]] = False

    poses, old_poses = np.flatnonzero(~ours), np.flatnonzero(then[:, _OURS] == 0)
    if len(poses) == len(old_poses):
        row[poses], in_place[poses] = old_poses, True  # some may have been moved in time
    a, b = poses[:-1], poses[1:]
    place = np.searchsorted(old_poses, row)
    in_place &= then[row, _OURS] == 0
    intact = in_place[a] & in_place[b] & (place[b] == place[a] + 1) & leaves_alike()[a] & same(_LEFT)[b]
    remembered = found.intents.astype(np.float64).view(INTENT)
    index, known = match(remembered["frame"], then[row[a], _FRAME])
    a, b = a[intact & known], b[intact & known]
    intents = remembered[index[intact & known]]
    intents["frame"] = track.frames[a]
    rekeyed = np.abs(now[:, _VALUES:] - then[row, _VALUES:]).max(axis=1) > np.pi / 2
    intents["spin"][rekeyed[a] | rekeyed[b]] = 1  # the angles have the say again
    return replace(track, inbetweens=track.frames[ours], intents=intents)


def likeness(track: Track, found: Record) -> float:
    """The share of the track's keys that have values from the record."""
    width = _VALUES + len(track.curves)
    if len(found.keys) % width:
        return 0.0
    then = found.keys.reshape(-1, width)[:, _VALUES:].astype(np.float64)
    return float(np.isin(_rows(track)[:, _VALUES:].sum(axis=1), then.sum(axis=1)).mean())
