"""Reduce: fewer keys for the same motion."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.segments import SAME_POSE
from ..curves.clip import Clip
from ..curves.curve import Interpolation, KeyType, among
from ..curves.edit import Edit
from ..curves.modes import LOCATION, VECTORS, distance, rotations_of
from ..curves.playback import is_still
from ..curves.reel import can_be_reeled
from ..curves.rekeying import as_lines
from ..curves.site import Site
from ..curves.skip import Skip
from ..curves.track import Track, spans_of
from ..faults.flip_mending import mend_dense
from ..faults.spins import HALF_TURN, travel
from ..fitting.requests import Alike, Goal, Layout, Outline, Plan, Thinning
from ..fitting.within_distance import Plans, forget_if_long, thin_within
from ..own_keys.upkeep import followed
from .options import Options, channels_option, option, subframes_option, tolerance_option
from .tool import Job, Tool, Work, job, settled_job

# Shorter runs of equal poses are a capture's rounding, or animation on twos.
_SHORTEST_HOLD = 3
_NOISE = 0.002  # of the tolerance: what an importer leaves on a location or a scale that is still


def handles_option() -> Any:
    choices = {
        "FREE": ("Free", "The fewest keys, with slight corners at them"),
        "ALIGNED": ("Aligned", "Smooth through the keys and easier to edit, with more keys"),
    }
    return option("FREE", "Handles", "The handles of the keys that stay", choices, is_rare=True)


def distance_option() -> Any:
    help = "How far a bone, its skin or a child object may stray in the world. Zero sets no bound"
    return option(0.0, "Distance", help, limits=(0, 1e6), is_length=True)


@dataclass(frozen=True)
class Reduce(Options):
    tolerance: float = tolerance_option(0.5, is_rare=False)
    handles: str = handles_option()
    subframes: int = subframes_option()
    channels: str = channels_option()
    distance: float = distance_option()


def _holds(track: Track, noise: float = SAME_POSE) -> Array:
    """Which segments are still from end to end."""
    poses = rotations_of(track.mode, track.values)
    still = (distance(track.mode, poses[:-1], poses[1:]) < noise) & (travel(track) < HALF_TURN)
    at = np.flatnonzero(still)
    inner = track.rotations_at(track.frames[at] + 0.4 * np.diff(track.frames)[at])
    still[at] = distance(track.mode, poses[at], inner) < noise
    return still


def _marked(track: Track) -> Array:
    """The keys that the animator set apart: poses among in-betweens, and keys of an uncommon type."""
    if len(track.inbetweens):
        return ~among(track.frames, track.inbetweens)
    types = track.largest("type")
    return (types != np.bincount(types).argmax()) & (types != KeyType.GENERATED)


def _without_repeats(track: Track) -> Track:
    """Drop the keys in the midst of a stepped hold."""
    frames, steps = track.frames, track.steps[0]
    repeats = steps[:-1] & steps[1:]
    if not track.is_even or not repeats.any():
        return track
    # A channel that is only still, and not stepped, would set off early for the key after.
    waits = (track.interpolations == Interpolation.CONSTANT) | [is_still(curve) for curve in track.curves]
    repeats &= (_holds(track) & waits.all(axis=1))[:-1] & ~_marked(track)[1:-1]
    if track.extrapolates:
        repeats[[0, -1]] = False  # a linear end key takes its slope from its neighbour
    return track.without(frames[1:-1][repeats & track.window.holds(frames[:-2], frames[2:])])


def _is_bare(track: Track) -> bool:
    """Whether it has no key that could go."""
    return max(map(len, track.curves)) <= 2 and not _becomes_linear(track)


def _becomes_linear(track: Track) -> bool:
    return track.lines_only and any(Interpolation.BEZIER in curve.kinds for curve in track.curves)


def _with_still_channels_bare(track: Track, source: Track, noise: float) -> Track:
    """The axes of a location or a scale need not share their frames, so a still one keeps its ends alone."""
    if not track.window.is_everything:
        return track
    curves = []
    for curve, old in zip(track.curves, source.curves, strict=True):
        is_level = len(old) > 2 and np.ptp(old.values) <= noise and np.abs(old.controls[1::2]).max() <= noise
        curves.append(old.take(np.array([0, -1])).mapped(0, old.values[0]) if is_level else curve)
    return track.having(curves)


@dataclass(frozen=True)
class _Reduction:
    """Of one track. The angle, in radians, is a scale's tolerance, and times the size a location's."""

    site: Site
    options: Reduce

    def _tolerance(self, track: Track) -> float:
        return self.options.tolerance * (self.site.size() if track.mode == LOCATION else 1)

    def _noise(self, track: Track) -> float:
        return _NOISE * self._tolerance(track) if track.mode in VECTORS else SAME_POSE

    def plan(self, track: Track) -> Plan:
        if _is_bare(track):
            return Edit(track)
        is_plain = self.options.handles == "FREE" and track.own is None and not _becomes_linear(track)
        if is_plain and can_be_reeled(track) and not _marked(track).any():
            return Alike(
                track, (self.options, self._tolerance(track), track.curves[0]["type"][0]), self.thinning
            )
        return self.thinning(track)

    def thinning(self, track: Track) -> Edit | Thinning:
        subframes = self.options.subframes
        track.check_cycles()
        source, seen = mend_dense(track)
        source = _without_repeats(as_lines(source, subframes) if _becomes_linear(track) else source)
        frames = source.frames
        steps, jumps = source.steps
        chosen = source.window.holds(frames[:-1], frames[1:]) & ~jumps
        if not (chosen & ~steps).any():
            return Edit(source, observations=seen)
        spans, holds = spans_of(frames, chosen), spans_of(frames, _holds(source, self._noise(track)) & ~steps)
        outline = Outline(frames, np.column_stack([frames[:-1], frames[1:]])[steps & chosen])
        kept = _marked(source) | among(frames, holds[np.diff(holds)[:, 0] >= _SHORTEST_HOLD].ravel())
        kept[[0, -1]] = True
        goal = Goal(source.rotations_at, track.rotations_at, outline, self._tolerance(track), subframes)
        aligned = self.options.handles == "ALIGNED" and not track.lines_only
        return Thinning(source, goal, Layout(spans, frames[kept], grid=frames), seen, aligned=aligned)

    def if_fewer(self, track: Track, edit: Edit) -> Edit:
        """A track that is sparse already stays as it is. In glTF, a cubic key takes the room of three."""
        if edit.track is track:
            return Edit(track)
        if track.mode in VECTORS and not (track.slerps or track.lines_only or track.own):
            edit = replace(edit, track=_with_still_channels_bare(edit.track, track, self._noise(track)))
        room = track.key_count * (3 if _becomes_linear(track) else 1)
        return followed(track, edit) if edit.track.key_count < room else Edit(track)


def _thinnings(clip: Clip, options: Reduce) -> Plans:
    """Of the tracks that move a point of the rig, and are thinned by fitting."""
    plans = {}
    for site in clip.sites:
        if clip.rig.number_of(site) >= 0 and clip.can_change(site):
            with suppress(Skip):  # its plain job says why
                track, reduction = clip.track(site), _Reduction(site, options)
                if (
                    len(track.window.spans)
                    and not _is_bare(track)
                    and isinstance(plan := reduction.thinning(track), Thinning)
                ):
                    plans[site.key] = track, plan, reduction.if_fewer
                    forget_if_long(track, plan)
    return plans


def work(clip: Clip, options: Reduce) -> Work:
    outcomes: dict[Hashable, Edit | Skip] = {}
    if options.distance and (plans := _thinnings(clip, options)):
        outcomes, drift = yield from thin_within(clip.rig, plans, options.distance)
        yield drift
    for site in clip.sites:
        if site.key in outcomes:
            yield settled_job(site, outcomes.pop(site.key))
        elif site.has_ends_only and clip.can_change(site):
            yield Job([site], None)
        else:
            reduction = _Reduction(site, options)
            yield job(site, reduction.plan, review=reduction.if_fewer)


TOOL = Tool(
    "reduce",
    "Reduce",
    "Thin dense keys to few Bézier keys, within an angle of the motion, and a distance if you like",
    Reduce,
    "capture",
    work,
    thins=True,
)
