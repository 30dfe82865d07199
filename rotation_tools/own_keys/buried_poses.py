"""Poses that Blender lost to our in-betweens, where a slide, a squeeze or a paste put both on one frame."""

from collections.abc import Iterator

import numpy as np

from ..core.arrays import Array
from ..curves.curve import DEFAULTS, HANDLE_TYPES, SAME_FRAME, Fields, KeyType
from ..curves.tables import Row
from ..curves.track import Track
from .record import SIDES, Record, digests_of, with_tags

_MOST_MERGED = 16
_SAME_DIGEST = 2e-6


def _averaged(table: Array, rows: Array, digests: Array, missing: Array) -> Iterator[tuple[int, range]]:
    """Blender merges selected keys that snap to one frame into their mean. Each such key, with its rows."""
    for key in np.flatnonzero(missing[(rows - 1).clip(0)] | missing[(rows + 1).clip(max=len(table) - 1)]):
        row = int(rows[key])
        for way in (-1, 1):
            for other in range(row + way, row + way * _MOST_MERGED, way):
                if not (0 <= other < len(table) and missing[other]):
                    break
                run = range(min(row, other), max(row, other) + 1)
                mean = table["digest"][run].astype(np.float64).mean()
                if abs(mean - digests[key]) < _SAME_DIGEST * (1 + abs(mean)):
                    yield int(key), run


def _overwritten(table: Array, rows: Array, frames: Array, missing: Array) -> Iterator[tuple[int, int]]:
    """The in-betweens that were carried onto a pose that stayed where it was. Each, with that pose's row."""
    old = table["frame"].astype(np.float64)
    moved = np.abs(frames - old[rows]) > SAME_FRAME
    for pose in np.flatnonzero(missing & (table["is_inbetween"] == 0)):
        there = moved & (table["is_inbetween"][rows] != 0) & (np.abs(frames - old[pose]) < SAME_FRAME)
        earlier, later = rows[rows < pose], rows[rows > pose]
        beside = np.isin(rows, [earlier.max(initial=-1), later.min(initial=len(old))])
        if there.any() and (not (len(earlier) and len(later)) or (beside & ~moved).any()):
            yield int(there.argmax()), int(pose)


def with_buried_poses(track: Track, tags: Array, record: Record) -> tuple[Track, Array]:
    """The track with each such pose as it was written, and which frames hold a mean of in-betweens alone."""
    table, keys = record.tables
    rows = record.rows_of(tags).max(axis=0)
    known, blurred = (rows >= 0).nonzero()[0], np.zeros(len(rows), dtype=bool)
    missing = (table["is_inbetween"] | table["has_values"]) != 0
    missing[rows[known]] = False
    if not missing.any() or not track.is_even:
        return track, blurred
    digests = digests_of(track.table("co")[..., 1].astype(np.float64))[known]
    overwritten = _overwritten(table, rows[known], track.frames[known], missing)
    found = {
        int(known[key]): pose
        for key, pose in overwritten
        if abs(digests[key] - table["digest"][rows[known[key]]]) < 1e-4  # or it was re-keyed since
    }
    for key, run in _averaged(table, rows[known], digests, missing):
        poses = [row for row in run if not table["is_inbetween"][row]]
        if len(poses) == 1:
            found[int(known[key])] = poses[0]
        blurred[known[key]] = not poses
    blurred[list(found)] = False
    if not found:
        return track, blurred

    at, written = list(found), keys[:, list(found.values())]
    fields = {name: track.table(name).copy() for name in ("co", *SIDES, *DEFAULTS)}
    fields["co"][:, at, 1] = written["value"]
    fields["interpolation"][:, at], fields["type"][:, at] = written["interpolation"], KeyType.KEYFRAME
    for n, way in enumerate((-1, 1)):
        reaches = way * written["reaches"][..., n].astype(np.float64)
        handles = np.stack([reaches, reaches * np.nan_to_num(written["slopes"][..., n])], axis=-1)
        fields[SIDES[n]][:, at] = fields["co"][:, at] + handles
        fields[HANDLE_TYPES[n]][:, at] = written["types"][..., n]
    tags = tags.copy()
    tags[:, at] = record.tags_of(np.array(list(found.values())))
    restored = Fields(fields.__getitem__, with_tags(track.table, tags))
    return track.having(
        curve.with_keys(Row(restored, channel)) if len(curve) else curve
        for channel, curve in enumerate(track.curves)
    ), blurred
