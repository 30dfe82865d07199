"""Telling, from its record, which of a track's keys are ours and what the animator's own keys are by now.

What is still as we wrote it stands for what the animator had. What is not was edited, and is theirs.
Arrays have the shape (channels, frames), with a last axis of 2 for the left and right handle. The frames are
those of several tracks, end to end.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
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
from ..curves.end_to_end import EndToEnd, following, latest
from ..curves.modes import AXIS_ANGLE, LOCATION, QUATERNION, SCALE, angle_channels, respelling
from ..curves.splitting import split
from ..curves.tables import Row, edited_together
from ..curves.track import Track
from .buried_poses import with_buried_poses
from .record import SIDES, Record, digests_of, handles_of, joined, pairs_of, slopes_of, tags_in, with_tags
from .retimed_keys import carried

# What Paste Flipped multiplies each channel by. Euler angles have (1, -1, -1).
_MIRRORED = {QUATERNION: (1, 1, -1, -1), AXIS_ANGLE: (1, 1, -1, -1), LOCATION: (-1, 1, 1), SCALE: (1, 1, 1)}


@dataclass(frozen=True, eq=False)
class Recorded:
    """A stored track, with the records that name its keys. The first is its own, or the likeliest."""

    track: Track
    tags: Array
    records: Sequence[Record]
    # Says of some frames whether another track has a selected pose there. An in-between that has come to
    # such a frame was dragged along in a column of the Summary.
    beside_a_pose: Callable[[Array], Array]


def _is_whole(numbers: Array) -> Array:
    return np.abs(numbers - np.round(numbers)) < 2e-3


class _Comparison:
    """The keys of tracks in one mode, beside what their records say of them."""

    def __init__(self, tracks: Sequence[Track], sources: Sequence[Recorded]) -> None:
        self.keys = track = EndToEnd(tracks)
        self.mode, self.sources, self.tags = tracks[0].mode, sources, tags_in(track.table)
        row, passed = np.full(self.tags.shape, -1), 0
        for source, part in zip(sources, track.parts, strict=True):
            for record in source.records:
                found = record.rows_of(self.tags[:, part])
                np.copyto(row[:, part], found + passed, where=(row[:, part] < 0) & (found >= 0))
                passed += record.count
        row[~track.has_key] = -1
        tables = [record.tables for source in sources for record in source.records]
        rows, keys = (joined(each) for each in zip(*tables, strict=True))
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
        is_selected = np.any([self.keys.table(name) for name in SELECTION], axis=0)
        has_a_mark_left = self.keys.anywhere((self.types == MARKED_TYPES).all(axis=2))
        return freed & ~is_selected & ~has_a_mark_left

    def _has_digest(self, values: Array) -> Array:
        # The Graph Editor rounds values as it moves keys in time.
        slack = 1e-6 * (1 + np.abs(values).sum(axis=0))
        return self.one_row & (np.abs(digests_of(values) - self.row["digest"]) <= slack)

    def _allow_for_flipped_pastes(self) -> None:
        """Paste Flipped negates some channels. For the keys that show that, so is what the record says."""
        signs = np.array(_MIRRORED.get(self.mode, (1, -1, -1)))[:, None]
        is_mirror_image = self._has_digest(signs * self.values)
        if not is_mirror_image.any():
            return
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
        blur = 2e-3 + 3e-7 * np.abs(self.keys.frames)[:, None] / reaches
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
        has_new_keys = self.keys.anywhere(self.unknown.any(axis=0))[:, None]
        is_cut = same_slope & (factor < 1) & (_is_whole(3 * reaches) | has_new_keys)
        changed &= ~is_cut

        # The Graph Editor scales both handles along with time, and leaves their heights.
        has_moved = self.one_row & (self.row["frame"] != self.keys.frames.astype(np.float32))
        is_retimed = self.keys.anywhere(has_moved)[:, None]
        partners = np.maximum(factor[..., ::-1], 1e-6)
        is_even = (np.abs(factor / partners - 1) <= 2 * blur) | ~watched[..., ::-1]
        same_height = np.abs(slopes * factor - old_slopes) <= slack * np.maximum(factor, 1)
        is_scaled = changed & is_retimed & is_even & same_height

        factors = np.where(is_scaled, factor, 1)
        longer, shorter = factors.max(axis=2, keepdims=True), factors.min(axis=2, keepdims=True)
        return np.where(longer > 1, longer, shorter), changed & ~is_scaled

    def inbetweens(self) -> Array:
        """The frames whose keys are all still ours, as a mask."""
        if not self.was_inbetween.any():
            return np.zeros(len(self.row), dtype=bool)
        there = self.keys.has_key
        ours = self.same_pose & (self.row["is_inbetween"] != 0)
        ours &= ((self.keys.table("type") == KeyType.GENERATED) | ~there).all(axis=0)
        # A setting that was changed for a whole run of keys was meant for the poses in it.
        was_pose = (self.known & ~self.was_inbetween).any(axis=0)
        before, after = map(self.keys.or_last, (self.keys.latest(was_pose), self.keys.following(was_pose)))
        new_kind = (
            self.new_kind & (self.kinds != self.kinds[:, before]) & (self.kinds != self.kinds[:, after])
        )
        new_type = (
            self.new_type & (self.types != self.types[:, before]) & (self.types != self.types[:, after])
        )
        ours &= ~(there & (new_kind | (new_type | self.shaped).any(axis=2))).any(axis=0)
        for source, part in zip(self.sources, self.keys.parts, strict=True):
            if ours[part].any():
                ours[part] &= ~self._moved_by_hand(source, part, ours[part], was_pose[part])
        return ours

    def _moved_by_hand(self, source: Recorded, part: slice, ours: Array, was_pose: Array) -> Array:
        """Which in-betweens of one track have come to their frames with no pose."""
        traced, frames = self.known[:, part].any(axis=0), self.keys.frames[part]
        old_frames = self.row["frame"][part][traced].astype(np.float64)
        alone = ours.copy()
        alone[traced] &= ~carried(old_frames, frames[traced], was_pose[traced])
        if alone.any():
            alone[alone] = ~source.beside_a_pose(frames[alone])
        return alone

    def has_our_handles(self) -> Array:
        """Which unknown keys Blender has inserted into our curve, with aligned handles that follow it."""
        reaches = np.abs(self.handles[..., 0])
        aligned = self.unknown & (self.types == Handle.ALIGNED).all(axis=2)
        if not aligned.any():
            return aligned
        alike = (np.abs(reaches[:, None] - reaches) < 1e-3).all(axis=3) & aligned
        # Dragging a handle changes its reach, and in one channel.
        untouched = (alike.sum(axis=1) > 1) | _is_whole(3 * reaches).all(axis=2)
        before, after = self.keys.latest(self.known), self.keys.following(self.known)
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
        mode = self.mode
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
    has_drags = seen.keys.anywhere(seen.shaped.any(axis=(0, 2)))
    if (dragged := restored & seen.is_marked & edited[..., 0] & has_drags).any():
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
    # In a track in which we changed none, Blender gave each new key what it would have.
    has_ours = seen.keys.anywhere((seen.was_inbetween | (kinds != seen.kinds)).any(axis=0))
    if not has_ours.any():
        return kinds

    def nearest(mask: Array) -> Array:
        before = seen.keys.latest(mask)
        return np.where(before < 0, seen.keys.following(mask), before)

    channels, neighbour = np.arange(len(kinds))[:, None], seen.keys.or_last(nearest(seen.known))
    # Blender leaves a key automatic that it inserts outside the keys, or between linear ones.
    plain = seen.unknown & ((seen.keys.latest(seen.known) < 0) | (seen.kinds == Interpolation.LINEAR))
    inherits = (fresh | plain) & np.where(
        seen.known, ~seen.new_kind, seen.kinds == seen.kinds[channels, neighbour]
    )
    model = nearest(kept & ~inherits)
    return np.where(has_ours & inherits & (model >= 0), kinds[channels, model], kinds)


def _as_inserted(curve: Curve, fresh: Array) -> Curve:
    """Next to a hand-shaped handle Blender cuts the segment for a new key, which keeps its shape."""
    by_hand = [~is_automatic(curve[name]) & ~fresh for name in HANDLE_TYPES]
    if not fresh.any() or not np.any(by_hand):
        return curve
    before, after = latest(~fresh), following(~fresh)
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


def _own_curves(
    track: Track, record: Record, changed: dict[str, Array], kept: Array, untouched: Array
) -> Iterator[Curve]:
    """`untouched` keys are new, and are to be as Blender would have inserted them among the animator's."""
    has_new_keys = untouched.any()
    for channel, curve in enumerate(_kept_keys(track, changed, kept)):
        if channel in record.lent_loops or not len(curve):
            curve = Curve(curve.fields, record.rests[channel] if len(track.curves[channel]) else curve.rest)
        yield _as_inserted(curve, untouched[channel, kept[channel]]) if has_new_keys else curve


def recognise(sources: Sequence[Recorded]) -> Iterator[Track]:
    """Each of these tracks, which are in one mode, with its in-betweens and own keys."""
    restorings = [with_buried_poses(each.track, each.tags, each.records[0]) for each in sources]
    tracks, blurred = zip(*restorings, strict=True)
    seen = _Comparison(tracks, sources)
    is_own = seen.known & (seen.then["is_own"] != 0)
    # A key that we added to a pose is the animator's once that is re-keyed, unless the whole channel is ours.
    rekeyed = ~seen.same_pose & (seen.keys.anywhere(is_own) | (seen.values != seen.then["value"]))
    filler = seen.known & ~is_own & ~seen.was_inbetween & ~rekeyed
    kept = seen.keys.has_key & ~(seen.inbetweens() | np.concatenate(blurred)) & ~filler
    # A marked key that no record knows was copied before the last update, and pasted after it.
    has_ours = seen.has_our_handles() | (seen.unknown & seen.is_marked)
    restored, fresh = kept & is_own, kept & ((seen.known & ~is_own) | has_ours)

    types, handles = _own_handles(seen, restored, fresh)
    keys, key_types = seen.keys.table("co").copy(), seen.keys.table("type")
    keys[..., 1] = seen.own_values()
    changed = {
        "co": keys,
        **{side: (keys + handles[:, :, n]).astype(np.float32) for n, side in enumerate(SIDES)},
        **{name: types[..., n] for n, name in enumerate(HANDLE_TYPES)},
        "interpolation": _own_interpolations(seen, kept, restored, fresh),
        "type": np.where(seen.was_inbetween & (key_types == KeyType.GENERATED), np.uint8(0), key_types),
        **with_tags(seen.keys.table, np.where(seen.known, seen.then["own_tag"], seen.tags)),
    }
    untouched, is_pose = fresh & is_automatic(types).all(axis=2), kept.any(axis=0)
    is_recognised = seen.keys.anywhere(is_pose) & seen.keys.anywhere(seen.known.any(axis=0))
    for source, track, part in zip(sources, tracks, seen.keys.parts, strict=True):
        if not is_recognised[part.start]:
            yield source.track
            continue
        fields = {name: field[:, part] for name, field in changed.items()}
        own = _own_curves(track, source.records[0], fields, kept[:, part], untouched[:, part])
        yield replace(source.track, inbetweens=track.frames[~is_pose[part]], own=tuple(own))
