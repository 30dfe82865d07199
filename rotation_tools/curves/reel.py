"""A reel: short tracks spliced end to end into one, so that each stage is done once for them all.

A step leads from each track's last key to the next track's first, and every tool keeps steps. All the
arithmetic between a reel's frames and keys and those of its tracks is in this file.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from .curve import POINTS, Curve, Fields, Interpolation, match
from .edit import Edit, Observation
from .end_to_end import EndToEnd
from .modes import converted, respelling
from .tables import Row, Table, edited_together
from .track import Track

_GAP = 4  # frames from one track to the next
_LONGEST_TRACK = 500  # frames. A longer one pays for its own stages
LONGEST_REEL = 4000  # frames. Float32 then holds a handle's frame within 0.0002


def length_on_reel(track: Track) -> float:
    return math.ceil(track.frames[-1]) - math.floor(track.frames[0]) + _GAP


def can_be_reeled(track: Track) -> bool:
    """Whether all of its channels have keys on the same frames, with no in-between, step or loop."""
    is_plain = not len(track.inbetweens) and track.window.is_everything and track.is_full
    if not is_plain or track.cycles or track.extrapolates:
        return False
    if len(track.frames) < 2 or length_on_reel(track) > _LONGEST_TRACK:
        return False
    return Interpolation.CONSTANT not in track.kinds


def _moved(field: Array, name: str, shifts: Array) -> Array:
    """A copy of a table's field, later by `shifts`. In float64, so that a handle stays where it is."""
    if name not in POINTS:
        return field.copy()
    points = field.astype(np.float64)
    points[..., 0] += shifts
    return points


def _part_of(table: Table, part: slice) -> Table:
    return Fields(lambda name: table[name][:, part])


class Reel:
    """Of tracks that `can_be_reeled`, in one mode."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self.tracks = tracks
        self._keys = keys = EndToEnd(tracks)
        lengths = np.array([length_on_reel(track) for track in tracks])
        self._starts = lengths.cumsum() - lengths
        self._shifts = self._starts - np.floor(keys.frames[keys.firsts])
        # A key between frames lies on the reel where float32 puts it, and goes back to where it was.
        self._frames = (keys.frames + self._shifts[keys.numbers]).astype(np.float32).astype(np.float64)
        self._key_shifts = shifts = self._frames - keys.frames
        table = Fields(lambda name: _moved(keys.table(name), name, shifts))
        table["interpolation"][:, keys.lasts] = Interpolation.CONSTANT
        curves = (Curve(Row(table, channel)) for channel in range(len(tracks[0].curves)))
        self.track = replace(tracks[0], curves=tuple(curves), own=None, live=None)

    def _edges(self, frames: Array) -> Array:
        """Where each track begins among these ordered frames of the reel, and where the last one ends."""
        return np.append(frames.searchsorted(self._starts - _GAP / 2), len(frames))

    def _parts(self, frames: Array) -> list[slice]:
        edges = self._edges(frames).tolist()
        return list(map(slice, edges[:-1], edges[1:]))

    def _as_each_began(self, new: Track, firsts: Array) -> tuple[Array, Array, Array]:
        """The scale and shift (tracks, channels) that respell the keys `firsts` so, and where that works."""
        starts = self.track.values[self._keys.firsts]
        starts = starts if new.mode == self.track.mode else converted(starts, self.track.mode, new.mode)
        scale, shift = respelling(new.mode, new.values[firsts], starts)
        return scale, shift, np.abs(new.values[firsts] * scale + shift - starts).max(axis=1) <= 1e-3

    def _tables(self, new: Track) -> list[Table | None]:
        """Each track's part of new keys, on its own frames and in its own spelling. None if there is none."""
        edges = self._edges(new.frames)
        numbers = np.arange(len(self.tracks)).repeat(np.diff(edges))
        index, is_old = match(self._frames, new.frames)
        shifts = -np.where(is_old, self._key_shifts[index], self._shifts[numbers])
        scale, shift, is_spelled = self._as_each_began(new, edges[:-1])

        def taken_back(name: str) -> Array:
            field = _moved(new.table(name), name, shifts)
            if name in POINTS:
                field[..., 1] = field[..., 1] * scale[numbers].T + shift[numbers].T
                return field.astype(np.float32)
            if name == "interpolation":
                old = self._keys.table(name)[:, self._keys.lasts]
                field[:, edges[1:] - 1] = old if new.mode == self.track.mode else old[0]
            return field

        table, parts = Fields(taken_back), self._parts(new.frames)
        return [_part_of(table, part) if fits else None for part, fits in zip(parts, is_spelled, strict=True)]

    def _curves(self, new: Track, old: Track, table: Table) -> tuple[Curve, ...]:
        """Of the track `old`, from its part of `new`."""
        if all(a.read_as is b for a, b in zip(new.curves, self.track.curves, strict=False)):
            edited = frozenset().union(*(curve.edited for curve in new.curves))
            return edited_together(old.curves, **{name: table[name] for name in edited})
        models = old.curves if new.mode == old.mode else new.curves
        return tuple([Curve(Row(table, channel), model.rest) for channel, model in enumerate(models)])

    def _observations(self, edit: Edit) -> list[list[Observation]]:
        """Less those from one track to the next."""
        found: list[list[Observation]] = [[] for _ in self.tracks]
        for seen in edit.observations:
            first, last = self._starts.searchsorted([seen.frame, seen.last_frame], side="right") - 1
            if first == last:
                shift = self._shifts[first]
                found[first].append(
                    replace(seen, frame=seen.frame - shift, last_frame=seen.last_frame - shift)
                )
        return found

    def cut(self, edit: Edit) -> list[Edit | None]:
        """An edit of the reel as one for each track. None for a track that its neighbour has had a say in."""
        new, (times, errors) = edit.track, edit.errors
        if not (new.is_full and new.poses.is_full):
            return [None] * len(self.tracks)
        tables = self._tables(new)
        own_tables = self._tables(new.poses) if new.own and len(new.inbetweens) else tables
        parts = zip(self._parts(new.inbetweens), self._parts(times), self._observations(edit), strict=True)
        edits = list[Edit | None]()
        for n, (added, measured, seen) in enumerate(parts):
            old, table, own_table = self.tracks[n], tables[n], own_tables[n]
            if table is None or own_table is None:
                edits.append(None)
                continue
            inbetweens = new.inbetweens[added] - self._shifts[n]
            own = self._curves(new.poses, old, own_table) if len(inbetweens) and new.own else old.own
            curves = self._curves(new, old, table)
            track = replace(new, curves=curves, inbetweens=inbetweens, own=own, live=old.live)
            error = float(errors[measured].max(initial=0))
            edits.append(Edit(track, error, tuple(seen), refitted=edit.refitted))
        return edits
