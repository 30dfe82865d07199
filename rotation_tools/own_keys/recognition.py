"""Telling, from its record, which of a track's keys are ours and what the animator's own keys are by now.

What is still as we wrote it stands for what the animator had. What is not was edited, and is theirs.
Arrays have the shape (channels, frames), with a last axis of 2 for the left and right handle.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array, gaps
from ..curves.curve import (
    HANDLE_TYPES,
    MARKED_TYPES,
    SELECTION,
    Curve,
    Fields,
    Handle,
    Interpolation,
    KeyType,
    is_automatic,
)
from ..curves.modes import AXIS_ANGLE, LOCATION, QUATERNION, SCALE, angle_channels, respelling
from ..curves.splitting import split
from ..curves.tables import Row, edited_together
from ..curves.track import Track
from .buried_poses import with_buried_poses
from .record import SIDES, Record, digests_of, handles_of, pairs_of, slopes_of, tags_in, with_tags
from .retimed_keys import carried

# What Paste Flipped multiplies each channel by. Euler angles have (1, -1, -1).
_MIRRORED = {QUATERNION: (1, 1, -1, -1), AXIS_ANGLE: (1, 1, -1, -1), LOCATION: (-1, 1, 1), SCALE: (1, 1, 1)}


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
        self.kinds, self.types = track.table("interpolation"), pairs_of(track, HANDLE_TYPES)
        self.handles = handles_of(track)
        self.same_pose = self._has_digest(self.values)
        if (
            not self.same_pose.all()
            or (np.sign(self.handles[..., 1]) * self.then["slopes"] * (-1, 1) < 0).any()
        ):
            self._allow_for_flipped_pastes()
        self.new_kind = self.kinds != self.then["interpolation"]
        self.stretch, self.shaped = self._shapes()
        self.types = np.where(self._lost_marks()[..., None], self.then["types"], self.types)
        self.new_type = self.types != self.then["types"]

    def _lost_marks(self) -> Array:
        """In Blender 4.2, setting one key's handle type frees all marked keys, selected or not."""
        was_marked = self.known & (self.then["types"] == MARKED_TYPES).all(axis=2)
        freed = was_marked & (self.types == Handle.FREE).all(axis=2) & ~self.shaped.any(axis=2)
        if not freed.any():
            return freed
        is_selected = np.any([self.track.table(name) for name in SELECTION], axis=0)
        has_a_mark_left = (self.types == MARKED_TYPES).all(axis=2).any(axis=1, keepdims=True)
        return freed & ~is_selected & ~has_a_mark_left

    def _has_digest(self, values: Array) -> Array:
        # The Graph Editor rounds values as it moves keys in time.
        slack = 1e-6 * (1 + np.abs(values).sum(axis=0))
        return self.one_row & (np.abs(digests_of(values) - self.row["digest"]) <= slack)

    def _allow_for_flipped_pastes(self) -> None:
        """Paste Flipped negates some channels. For the keys that show that, so is what the record says."""
        signs = np.array(_MIRRORED.get(self.track.mode, (1, -1, -1)))[:, None]
        is_mirror_image = self._has_digest(signs * self.values)
        # A pose that is its own mirror image tells by its slopes.
        agreement = np.nan_to_num(slopes_of(self.handles) * self.then["slopes"])[signs[:, 0] < 0].sum(
            axis=(0, 2)
        )
        flipped = is_mirror_image & (~self.same_pose | (agreement < 0))
        signs = np.where(flipped, signs, 1)
        for name in ("value", "own_value"):
            self.then[name] *= signs
        self.then["slopes"] *= signs[..., None]
        self.then["own_handles"][..., 1] *= signs[..., None]
        self.same_pose |= flipped

    def _slack(self, reaches: Array, old_slopes: Array) -> tuple[Array, Array]:
        """What float32 points and the record's float16 leave open: of a reach as a share, and of a slope."""
        reaches = np.maximum(reaches, 1e-3)
        blur = 2e-3 + 3e-7 * np.abs(self.track.frames)[:, None] / reaches
        return blur, blur * np.abs(old_slopes) + 5e-7 * (1 + np.abs(self.values))[..., None] / reaches

    def _shapes(self) -> tuple[Array, Array]:
        """By how much each handle was stretched along with time, and whether the animator has shaped it."""
        reaches, slopes = np.abs(self.handles[..., 0]), slopes_of(self.handles)
        old_slopes, old_reaches = (self.then[name].astype(np.float64) for name in ("slopes", "reaches"))
        blur, slack = self._slack(reaches, old_slopes)
        factor, same_slope = reaches / np.maximum(old_reaches, 1e-6), np.abs(slopes - old_slopes) <= slack
        watched = self.known[..., None] & ~np.isnan(old_slopes) & ~is_automatic(self.types)
        changed = watched & ~(same_slope & (np.abs(factor - 1) <= blur))
        if not changed.any():
            return np.ones((*factor.shape[:2], 1)), changed

        # Blender shortens the handles next to a key that it inserts.
        is_cut = same_slope & (factor < 1) & (_is_whole(3 * reaches) | self.unknown.any())
        changed &= ~is_cut

        # The Graph Editor scales both handles along with time, and leaves their heights.
        is_retimed = (self.row["frame"] != self.track.frames.astype(np.float32))[self.one_row].any()
        partners = np.maximum(factor[..., ::-1], 1e-6)
        is_even = (np.abs(factor / partners - 1) <= 2 * blur) | ~watched[..., ::-1]
        same_height = np.abs(slopes * factor - old_slopes) <= slack * np.maximum(factor, 1)
        is_scaled = changed & is_retimed & is_even & same_height

        factors = np.where(is_scaled, factor, 1)
        longer, shorter = factors.max(axis=2, keepdims=True), factors.min(axis=2, keepdims=True)
        return np.where(longer > 1, longer, shorter), changed & ~is_scaled

    def inbetweens(self, beside_a_pose: Callable[[Array], Array]) -> Array:
        """The frames whose keys are all still ours, as a mask."""
        if not self.was_inbetween.any():
            return np.zeros(len(self.row), dtype=bool)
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
        moved_alone = ours.copy()
        moved_alone[traced] &= ~carried(old_frames, self.track.frames[traced], was_pose[traced])
        if moved_alone.any():
            ours[moved_alone] = beside_a_pose(self.track.frames[moved_alone])
        return ours

    def has_our_handles(self) -> Array:
        """Which unknown keys Blender has inserted into our curve, with aligned handles that follow it."""
        reaches = np.abs(self.handles[..., 0])
        aligned = self.unknown & (self.types == Handle.ALIGNED).all(axis=2)
        if not aligned.any():
            return aligned
        alike = (np.abs(reaches[:, None] - reaches) < 1e-3).all(axis=3) & aligned
        # Dragging a handle changes its reach, and in one channel.
        untouched = (alike.sum(axis=1) > 1) | _is_whole(3 * reaches).all(axis=2)
        before, after = _latest(self.known), _next(self.known)
        within = (before >= 0) & (after >= 0)
        # Handles that differ from channel to channel tell by their neighbours, which were cut to match.
        channels = np.arange(len(reaches))[:, None]
        cuts = reaches / np.maximum(self.then["reaches"], 1e-6)
        early, late = cuts[channels, before, 1], cuts[channels, after, 0]
        share = reaches[..., 0] / np.maximum(reaches.sum(axis=2), 1e-6)
        is_cut_in = np.where(
            after - before == 2, np.abs(early - share) + np.abs(1 - late - share) < 0.01, early + late < 1
        )
        return aligned & (untouched | is_cut_in) & within

    @cached_property
    def is_marked(self) -> Array:
        """Which keys still have the handle types of a live pose."""
        return (self.types == MARKED_TYPES).all(axis=2)

    def own_values(self) -> Array:
        """A pose may have been written at unit length, or as another Euler triple."""
        stored = self.one_row & (self.row["has_values"] != 0)
        values = np.where(stored & self.same_pose, self.then["own_value"], self.values)
        mode = self.track.mode
        if not len(angle_channels(mode)):
            return values
        for frame in np.flatnonzero(stored & ~self.same_pose):
            now, written, own = (
                values[:, frame],
                self.then["value"][:, frame],
                self.then["own_value"][:, frame],
            )
            if np.abs(now - written).max() < np.abs(now - own).max():
                scale, shift = respelling(mode, written, own)
                values[:, frame] = now * scale + shift
        return values


def _as_dragged(types: Array, handles: Array, is_dragged: Array) -> tuple[Array, Array]:
    """A drag of a live pose's handle turns its partner too, if the animator's were in line."""
    in_line = ~np.isin(types, (Handle.FREE, Handle.VECTOR)).any(axis=1, keepdims=True)
    follows = in_line & ~is_dragged
    lengths = np.hypot(*handles.T).T
    opposite = -handles[:, ::-1] * (lengths / np.maximum(lengths[:, ::-1], 1e-9))[..., None]
    types = np.where(in_line, Handle.ALIGNED, np.where(is_dragged, Handle.FREE, types))
    return types, np.where(follows[..., None], opposite, handles)


def _own_handles(seen: _Comparison, restored: Array, fresh: Array) -> tuple[Array, Array]:
    """Types and positions. `restored` keys stand for the animator's, and `fresh` ones are as if inserted."""
    edited = (seen.new_type | seen.shaped).any(axis=2, keepdims=True) & seen.known[..., None]
    types = np.where(restored[..., None] & ~edited, seen.then["own_types"], seen.types)
    types[fresh & ~edited[..., 0]] = Handle.AUTO_CLAMPED
    own = seen.then["own_handles"].copy()
    own[..., 0] *= seen.stretch
    stored = restored[..., None] & (own[..., 0] != 0)
    handles = np.where((stored & ~seen.shaped)[..., None], own, seen.handles)
    if not seen.shaped.any():
        return types, handles
    if (dragged := restored & seen.is_marked & edited[..., 0]).any():
        types[dragged], handles[dragged] = _as_dragged(
            seen.then["own_types"][dragged], handles[dragged], seen.shaped[dragged]
        )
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
    if not seen.was_inbetween.any() and (kinds == seen.kinds).all():
        return kinds  # we changed none, so Blender gave each new key what it would have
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


def _kept_keys(track: Track, changed: dict[str, Array], kept: Array) -> Sequence[Curve]:
    """The curves with `changed` fields, and only the `kept` keys."""
    if kept.all():
        return edited_together(track.curves, **changed)
    table = Fields(track.table, changed)
    if (kept == kept[0]).all():
        shorter = Fields(lambda name: table[name][:, kept[0]])
        return [curve.with_keys(Row(shorter, n)) for n, curve in enumerate(track.curves)]
    return [curve.with_keys(Row(table, n)).take(kept[n]) for n, curve in enumerate(track.curves)]


def recognise(track: Track, records: Sequence[Record], beside_a_pose: Callable[[Array], Array]) -> Track:
    """The track with its in-betweens and own keys. The first record is its own, or the likeliest.

    `beside_a_pose` says of some frames whether another track has a selected pose there. An in-between that
    has come to such a frame was dragged along in a column of the Summary.
    """
    stored = track
    track, blurred = with_buried_poses(stored, records[0])
    seen = _Comparison(track, records)
    is_own = seen.known & (seen.then["is_own"] != 0)
    # A key that we added to a pose is the animator's once that is re-keyed, unless the whole channel is ours.
    rekeyed = ~seen.same_pose & (is_own.any(axis=1, keepdims=True) | (seen.values != seen.then["value"]))
    filler = seen.known & ~is_own & ~seen.was_inbetween & ~rekeyed
    kept = track.has_key & ~(seen.inbetweens(beside_a_pose) | blurred) & ~filler
    if not seen.known.any() or not kept.any():
        return stored
    # A marked key that no record knows was copied before the last update, and pasted after it.
    has_ours = seen.has_our_handles() | (seen.unknown & seen.is_marked)
    restored, fresh = kept & is_own, kept & ((seen.known & ~is_own) | has_ours)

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
    own, untouched = [], fresh & is_automatic(types).all(axis=2)
    for channel, curve in enumerate(_kept_keys(track, changed, kept)):
        if channel in records[0].lent_loops or not len(curve):
            curve = Curve(
                curve.fields, records[0].rests[channel] if len(track.curves[channel]) else curve.rest
            )
        own.append(_as_inserted(curve, untouched[channel, kept[channel]]) if untouched.any() else curve)
    return replace(stored, inbetweens=track.frames[~kept.any(axis=0)], own=tuple(own))
