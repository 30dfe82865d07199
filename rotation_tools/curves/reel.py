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
from .modes import converted, respelling
from .track import Track

_GAP = 4  # frames from one track to the next
_LONGEST_TRACK = 500  # frames. A longer one pays for its own stages
LONGEST_REEL = 4000  # frames. Float32 then holds a handle's frame within 0.0002


def length_on_reel(track: Track) -> float:
    return math.ceil(track.frames[-1]) - math.floor(track.frames[0]) + _GAP


def can_be_reeled(track: Track) -> bool:
    """Whether all of its channels have keys on the same frames, with no in-between, step or loop."""
    is_plain = not len(track.inbetweens) and track.window.is_everything and track.is_even
    if not is_plain or len(track.keyed) < len(track.curves) or track.cycles or track.extrapolates:
        return False
    if len(track.frames) < 2 or length_on_reel(track) > _LONGEST_TRACK:
        return False
    return not any(Interpolation.CONSTANT in curve.kinds for curve in track.curves)


def _shifted(curve: Curve, name: str, shifts: Array) -> Array:
    """In float64, so that a handle stays where it is."""
    if name not in POINTS:
        return curve[name]
    points = curve[name].astype(np.float64)
    points[:, 0] += shifts
    return points


def _respelled(curves: tuple[Curve, ...], mode: str, start: Array) -> tuple[Curve, ...] | None:
    """So that they begin with the values `start`. None if no spelling does."""
    first = np.array([curve["co"][0, 1] for curve in curves])
    if np.abs(first - start).max() < 1e-3:
        return curves
    scale, shift = respelling(mode, first, start)
    if np.abs(first * scale + shift - start).max() > 1e-3:
        return None
    return tuple(map(Curve.mapped, curves, scale, shift))


class Reel:
    """Of tracks that `can_be_reeled`, in one mode."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self._tracks = tracks
        lengths = np.array([length_on_reel(track) for track in tracks])
        self._starts = lengths.cumsum() - lengths
        self._shifts = self._starts - [math.floor(track.frames[0]) for track in tracks]
        counts = np.array([len(track.frames) for track in tracks])
        # A key between frames lies on the reel where float32 puts it, and goes back to where it was.
        own_frames = np.concatenate([track.frames for track in tracks])
        self._frames = (own_frames + self._shifts.repeat(counts)).astype(np.float32).astype(np.float64)
        self._key_shifts = self._frames - own_frames
        curves = (self._joined(channel, counts) for channel in range(len(tracks[0].curves)))
        self.track = replace(tracks[0], curves=tuple(curves), own=None, live=None)

    def _joined(self, channel: int, counts: Array) -> Curve:
        keys = Curve(
            Fields(lambda name: np.concatenate([each.curves[channel][name] for each in self._tracks]))
        )
        keys["interpolation"][counts.cumsum() - 1] = Interpolation.CONSTANT
        return Curve(Fields(lambda name: _shifted(keys, name, self._key_shifts)))

    def _bounds(self, frames: Array) -> list[slice]:
        """Each track's part of these ordered frames of the reel."""
        edges = [*frames.searchsorted(self._starts - _GAP / 2).tolist(), len(frames)]
        return list(map(slice, edges[:-1], edges[1:]))

    def _pieces(self, curve: Curve, channel: int, mode: str) -> list[Curve]:
        """A curve of the reel as one for each track."""
        bounds = self._bounds(curve.frames)
        index, is_old = match(self._frames, curve.frames)
        shifts = self._shifts.repeat([part.stop - part.start for part in bounds])
        shifts = -np.where(is_old, self._key_shifts[index], shifts)

        def on_own_frames(name: str) -> Array:
            field = _shifted(curve, name, shifts)
            return field.astype(np.float32) if name in POINTS else field.copy()

        fields, pieces = Fields(on_own_frames), []
        for track, part in zip(self._tracks, bounds, strict=True):
            old = track.curves[channel if mode == track.mode else 0]
            fields["interpolation"][part.stop - 1] = old["interpolation"][-1]
            pieces.append(Curve(fields.row(part), old.rest if mode == track.mode else curve.rest))
        return pieces

    def _observations(self, edit: Edit) -> list[list[Observation]]:
        """Less those from one track to the next."""
        found: list[list[Observation]] = [[] for _ in self._tracks]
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
        new, edits = edit.track, list[Edit | None]()

        def cut_up(curves: tuple[Curve, ...]) -> list[tuple[Curve, ...]]:
            return list(
                zip(*(self._pieces(curve, n, new.mode) for n, curve in enumerate(curves)), strict=True)
            )

        curves, owns = cut_up(new.curves), cut_up(new.own or ())
        starts = self.track.values[[part.start for part in self._bounds(self._frames)]]
        starts = starts if new.mode == self.track.mode else converted(starts, self.track.mode, new.mode)
        times, errors = edit.errors
        parts = zip(self._bounds(new.inbetweens), self._bounds(times), self._observations(edit), strict=True)
        for n, (added, measured, seen) in enumerate(parts):
            inbetweens, keys = (
                new.inbetweens[added] - self._shifts[n],
                _respelled(curves[n], new.mode, starts[n]),
            )
            own = _respelled(owns[n], new.mode, starts[n]) if len(inbetweens) and owns else ()
            if keys is None or own is None:
                edits.append(None)
                continue
            old = self._tracks[n]
            track = replace(new, curves=keys, inbetweens=inbetweens, own=own or old.own, live=old.live)
            edits.append(
                Edit(track, float(errors[measured].max(initial=0)), tuple(seen), refitted=edit.refitted)
            )
        return edits
