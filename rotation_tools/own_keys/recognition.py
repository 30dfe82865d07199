"""Telling, from its record, which of a track's keys are ours and what the animator's own keys are by now.

What is still as we wrote it stands for what the animator had. What is not was edited, and is theirs.
Arrays have the shape (channels, frames), with a last axis of 2 for the left and right handle.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, gaps
from ..curves.curve import HANDLE_TYPES, Curve, Fields, Handle, Interpolation, KeyType, is_automatic
from ..curves.modes import angle_channels, respelling
from ..curves.splitting import split
from ..curves.track import Track
from .buried_poses import with_buried_poses
from .record import SIDES, Record, digests_of, handles_of, pairs_of, slopes_of, tags_in, with_tags
from .retimed_keys import carried


def _latest(mask: Array) -> Array:
    """Along the last axis, the index of the last true value so far, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(mask.shape[-1]), -1), axis=-1)


def _next(mask: Array) -> Array:
    """Along the last axis, the index of the next true value from here on, or -1."""
    backwards = _latest(mask[..., ::-1])[..., ::-1]
    return np.where(backwards < 0, -1, mask.shape[-1] - 1 - backwards)


def _is_whole(numbers: Array) -> Array:
    return np.abs(numbers - np.round(numbers)) < 2e-3


class _Comparison:
    """A track's keys beside what the records say of them."""

    def __init__(self, track: Track, records: Sequence[Record]) -> None:
        self.track, self.tags = track, tags_in(track.table)
        row, passed = np.full(self.tags.shape, -1), 0
        for record in records:
            found = record.rows_of(self.tags)
            row = np.where((row < 0) & (found >= 0) & track.has_key, found + passed, row)
            passed += record.count
        rows, keys = (np.concatenate([record.tables[n] for record in records], axis=-1) for n in (0, 1))
        self.known, self.unknown = row >= 0, (row < 0) & track.has_key
        self.then = keys[np.arange(len(row))[:, None], row]
        self.was_inbetween = self.known & (rows["is_inbetween"][row] != 0)

        # By frame, for the keys there that are all from one row.
        self.row = rows[row.max(axis=0)]
        self.one_row = ((row == row.max(axis=0)) | ~track.has_key).all(axis=0) & self.known.any(axis=0)
        self.values = track.table("co")[..., 1].astype(np.float64)
        # The Graph Editor rounds values as it moves keys in time.
        slack = 1e-6 * (1 + np.abs(self.values).sum(axis=0))
        self.same_pose = self.one_row & (np.abs(digests_of(self.values) - self.row["digest"]) <= slack)

        self.kinds, self.types = track.table("interpolation"), pairs_of(track, HANDLE_TYPES)
        self.handles = handles_of(track)
        self.new_kind = self.kinds != self.then["interpolation"]
        self.new_type = self.types != self.then["types"]
        self.stretch, self.shaped = self._shapes()

    def _shapes(self) -> tuple[Array, Array]:
        """By how much each handle was stretched along with time, and whether the animator has shaped it."""
        reaches, slopes = np.abs(self.handles[..., 0]), slopes_of(self.handles)
        old_slopes, old_reaches = (self.then[name].astype(np.float64) for name in ("slopes", "reaches"))
        watched = self.known[..., None] & ~np.isnan(old_slopes) & ~is_automatic(self.types)
        # What float32 points and the record's float16 leave open.
        blur = 2e-3 + 3e-7 * np.abs(self.track.frames)[:, None] / np.maximum(reaches, 1e-3)
        slack = blur * np.abs(old_slopes) + 5e-7 * (1 + np.abs(self.values))[..., None] / np.maximum(
            reaches, 1e-3
        )
        factor = reaches / np.maximum(old_reaches, 1e-6)
        same_slope = np.abs(slopes - old_slopes) <= slack
        untouched = same_slope & (np.abs(factor - 1) <= blur)
        # Blender shortens the handles next to a key that it inserts.
        cut = same_slope & (factor < 1) & (_is_whole(3 * reaches) | self.unknown.any())
        # The Graph Editor scales both handles along with time.
        retimed = (self.row["frame"] != self.track.frames.astype(np.float32))[self.one_row].any()
        evenly = (np.abs(factor / np.maximum(factor[..., ::-1], 1e-6) - 1) <= 2 * blur) | ~watched[..., ::-1]
        scaled = retimed & evenly & (np.abs(slopes * factor - old_slopes) <= slack * np.maximum(factor, 1))
        stretch = np.where(watched & scaled & ~untouched & ~cut, factor, 1).max(axis=2, keepdims=True)
        shrink = np.where(watched & scaled & ~untouched & ~cut, factor, 1).min(axis=2, keepdims=True)
        return np.where(stretch > 1, stretch, shrink), watched & ~(untouched | cut | scaled)

    def inbetweens(self) -> Array:
        """The frames whose keys are all still ours, as a mask."""
        there = self.track.has_key
        ours = self.same_pose & (self.row["is_inbetween"] != 0)
        ours &= ((self.track.table("type") == KeyType.GENERATED) | ~there).all(axis=0)
        # A setting that was changed for a whole run of keys was meant for the poses in it.
        was_pose = (self.known & ~self.was_inbetween).any(axis=0)
        before, after = _latest(was_pose), _next(was_pose)
        new_kind = (
            self.new_kind & (self.kinds != self.kinds[:, before]) & (self.kinds != self.kinds[:, after])
        )
        new_type = (
            self.new_type & (self.types != self.types[:, before]) & (self.types != self.types[:, after])
        )
        ours &= ~(there & (new_kind | (new_type | self.shaped).any(axis=2))).any(axis=0)
        traced = self.known.any(axis=0)
        old_frames = self.row["frame"][traced].astype(np.float64)
        ours[traced] &= carried(old_frames, self.track.frames[traced], was_pose[traced])
        return ours

    def has_our_handles(self) -> Array:
        """Which unknown keys Blender has inserted into our curve, with aligned handles that follow it."""
        reaches = np.abs(self.handles[..., 0])
        aligned = self.unknown & (self.types == Handle.ALIGNED).all(axis=2)
        alike = (np.abs(reaches[:, None] - reaches) < 1e-3).all(axis=3) & aligned
        # Dragging a handle changes its reach, and in one channel.
        untouched = (alike.sum(axis=1) > 1) | _is_whole(3 * reaches).all(axis=2)
        within = (_latest(self.known) >= 0) & (_next(self.known) >= 0)
        return aligned & untouched & within

    def own_values(self) -> Array:
        """A pose may have been written at unit length, or as another Euler triple."""
        stored = self.one_row & (self.row["has_values"] != 0)
        values = np.where(stored & self.same_pose, self.then["own_value"], self.values)
        mode = self.track.mode
        for frame in np.flatnonzero(stored & ~self.same_pose) if len(angle_channels(mode)) else ():
            now, written, own = (
                values[:, frame],
                self.then["value"][:, frame],
                self.then["own_value"][:, frame],
            )
            if np.abs(now - written).max() < np.abs(now - own).max():
                scale, shift = respelling(mode, written, own)
                values[:, frame] = now * scale + shift
        return values


def _own_handles(seen: _Comparison, restored: Array, fresh: Array) -> tuple[Array, Array]:
    """Types and positions. `restored` keys stand for the animator's, and `fresh` ones are as if inserted."""
    edited = (seen.new_type | seen.shaped).any(axis=2, keepdims=True) & seen.known[..., None]
    types = np.where(restored[..., None] & ~edited, seen.then["own_types"], seen.types)
    types[fresh & ~edited[..., 0]] = Handle.AUTO_CLAMPED
    own = seen.then["own_handles"].copy()
    own[..., 0] *= seen.stretch
    stored = restored[..., None] & (own[..., 0] != 0)
    handles = np.where((stored & ~seen.shaped)[..., None], own, seen.handles)
    # An aligned handle that only turned with its partner keeps the length that the animator gave it.
    length, own_length = np.hypot(*seen.handles.T).T, np.hypot(*own.T).T
    written_length = seen.then["reaches"] * np.hypot(1, seen.then["slopes"].astype(np.float64))
    turned = (
        stored & seen.shaped & (types == Handle.ALIGNED) & (np.abs(length - written_length) < 2e-3 * length)
    )
    handles[turned] *= (own_length[turned] / length[turned])[:, None]
    return types, handles


def _own_interpolations(seen: _Comparison, kept: Array, restored: Array, fresh: Array) -> Array:
    """An inserted key takes after the key before it, or a first one after the next."""
    kinds = np.where(restored & ~seen.new_kind, seen.then["own_interpolation"], seen.kinds)
    channels = np.arange(len(kinds))[:, None]
    neighbour = np.where(_latest(seen.known) < 0, _next(seen.known), _latest(seen.known))
    # Blender leaves a key automatic that it inserts outside the keys, or between linear ones.
    plain = seen.unknown & ((_latest(seen.known) < 0) | (seen.kinds == Interpolation.LINEAR))
    inherits = (fresh | plain) & np.where(
        seen.known, ~seen.new_kind, seen.kinds == seen.kinds[channels, neighbour]
    )
    models = kept & ~inherits
    model = np.where(_latest(models) < 0, _next(models), _latest(models))
    return np.where(inherits & (model >= 0), kinds[channels, model], kinds)


def _as_inserted(curve: Curve, fresh: Array) -> Curve:
    """Next to a hand-shaped handle Blender cuts the segment for a new key, which keeps its shape."""
    by_hand = [~is_automatic(curve[name]) & ~fresh for name in HANDLE_TYPES]
    if not fresh.any() or not np.any(by_hand):
        return curve
    before, after = _latest(~fresh), _next(~fresh)
    cut = split(curve.take(~fresh), curve.frames)
    cut = cut.mapped(1, curve.values - cut.values)
    left, right = by_hand[1][before], by_hand[0][after]
    thirds = np.abs(curve.frames - cut["handle_left"][:, 0] - np.append(0, gaps(curve.frames)) / 3) < 1e-3
    aligned = fresh & (before >= 0) & (after >= 0) & (curve["interpolation"] == Interpolation.BEZIER)
    aligned &= (left & right) | ((left | right) & ~thirds)
    types = {name: np.where(aligned, np.uint8(Handle.ALIGNED), curve[name]) for name in HANDLE_TYPES}
    return curve.having(**types, **{side: cut[side] for side in SIDES})


def recognise(track: Track, records: Sequence[Record]) -> Track:
    """The track with its in-betweens and own keys. The first record is its own, or the likeliest."""
    stored = track
    track, blurred = with_buried_poses(stored, records[0])
    seen = _Comparison(track, records)
    is_own = seen.known & (seen.then["is_own"] != 0)
    # A key that we added to a pose is the animator's once that is re-keyed, unless the whole channel is ours.
    rekeyed = ~seen.same_pose & (is_own.any(axis=1, keepdims=True) | (seen.values != seen.then["value"]))
    filler = seen.known & ~is_own & ~seen.was_inbetween & ~rekeyed
    kept = track.has_key & ~(seen.inbetweens() | blurred) & ~filler
    if not seen.known.any() or not kept.any():
        return stored
    restored, fresh = kept & is_own, kept & ((seen.known & ~is_own) | seen.has_our_handles())

    types, handles = _own_handles(seen, restored, fresh)
    keys = np.stack([track.table("co")[..., 0], seen.own_values()], axis=-1).astype(np.float32)
    key_types = track.table("type")
    changed = {
        "co": keys,
        **{side: (keys + handles[:, :, n]).astype(np.float32) for n, side in enumerate(SIDES)},
        **{name: types[..., n] for n, name in enumerate(HANDLE_TYPES)},
        "interpolation": _own_interpolations(seen, kept, restored, fresh),
        "type": np.where(seen.was_inbetween & (key_types == KeyType.GENERATED), np.uint8(0), key_types),
        **with_tags(track.table, np.where(seen.known, seen.then["own_tag"], seen.tags)),
    }
    fields, own = Fields(track.table, changed), []
    untouched = fresh & is_automatic(types).all(axis=2)
    for channel, (curve, rest) in enumerate(zip(track.curves, records[0].rests, strict=True)):
        curve = curve.with_keys(fields.row(channel)).take(kept[channel])
        if channel in records[0].lent_loops or not len(curve):
            curve = Curve(curve.fields, rest if len(track.curves[channel]) else curve.rest)
        own.append(_as_inserted(curve, untouched[channel, kept[channel]]))
    return replace(stored, inbetweens=track.frames[~kept.any(axis=0)], own=tuple(own))
