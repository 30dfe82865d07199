"""Analyze: what is wrong with a track, or worth knowing about it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import Array, direction, length
from ..core.euler import ORDERS, axes_of, lock_distance
from ..curves.clip import Clip
from ..curves.curve import among, merged, segment_of
from ..curves.edit import Edit, Observation, observed
from ..curves.modes import QUATERNION, VECTORS
from ..curves.playback import is_still
from ..curves.rekeying import frames_played
from ..curves.site import Site
from ..curves.skip import BrokenKey, Skip
from ..curves.track import Track
from ..faults.clip_glitches import Mending
from ..faults.flip_finding import half_turns
from ..faults.flip_mending import everywhere, mend
from ..faults.jumps import SMALLEST_JUMP, Jumps
from .convert_mode import best_order
from .mend_glitches import cuts_left
from .options import Options
from .tool import Tool, Work, job

_NEAR_LOCK = np.radians(10)
_POP_OVER_CALM = 10
_SMALLEST_SEAM = np.radians(1)
_FAR_FROM_UNIT = 0.1


@dataclass(frozen=True)
class Analyze(Options):
    """It has none of its own."""

    with_vectors = True


def _gimbal(track: Track) -> list[Observation]:
    if track.mode not in ORDERS:
        return []
    first, _, last = axes_of(track.mode)
    if is_still(track.curves[first]) and is_still(track.curves[last]):
        return []  # a turn about the middle axis alone passes the lock unharmed
    frames = frames_played(track)
    rotations = track.rotations_at(frames)
    margins = lock_distance(rotations, track.mode)
    near = margins < _NEAR_LOCK
    if not near.any():
        return []
    return observed(
        "gimbal", frames[near], frames[near], np.pi / 2 - margins[near], best_order(rotations, track.mode)
    )


def _pops(track: Track, glitches: list[Observation], of_body: Callable[[], Array]) -> list[Observation]:
    frames = np.arange(np.ceil(track.frames[0] - 0.01), track.frames[-1] + 0.01)
    if len(frames) < 3:
        return []
    jumps = Jumps(track.mode, frames, track.rotations_at(frames))
    stepped = np.append(np.logical_or(*track.steps), False)[segment_of(track.frames, frames[:-1])]
    pops = jumps.cuts & ~stepped
    for glitch in glitches:
        pops &= (frames[1:] < glitch.frame) | (frames[:-1] > glitch.last_frame)
    if not pops.any():
        return []
    # Smoothing would blur a cut of the whole body, and take the snap out of lively motion.
    around = np.nan_to_num(jumps.around(np.flatnonzero(pops)))
    is_lively = np.where(around > SMALLEST_JUMP, 0, around).max(axis=1) > jumps.sizes[pops] / _POP_OVER_CALM
    meant = merged(frames[:-1][pops][is_lively], of_body())
    return [
        replace(pop, is_worth_mending=not among(np.array([pop.frame]), meant)[0])
        for pop in cuts_left(jumps, pops)
    ]


def _seam(track: Track) -> list[Observation]:
    if not (track.cycles and "REPEAT" in track.cycles.modes) or track.steps[0][-1:].any():
        return []
    last = float(track.frames[-1])
    return (
        [Observation("seam_pop", last, last, track.seam_angle)] if track.seam_angle > _SMALLEST_SEAM else []
    )


def _lengths(track: Track) -> list[Observation]:
    """Keys far from unit length. The size is how far they pull the middle of a segment."""
    odd = np.abs(length(track.values) - 1) > _FAR_FROM_UNIT
    if track.mode != QUATERNION or not odd.any():
        return []

    def middles(values: Array) -> Array:
        return direction(values[:-1] + values[1:], (1, 0, 0, 0))

    pulls = np.pad(angle_between(middles(track.values), middles(direction(track.values, 0))), 1)
    frames = track.frames[odd]
    return [
        Observation(
            "not_unit", frames[0], frames[-1], np.maximum(pulls[:-1], pulls[1:])[odd].max(), len(frames)
        )
    ]


def _glitches(site: Site, mending: Mending) -> list[Observation]:
    """All that Mend Glitches can take out, of any length."""
    with suppress(Skip):
        mending.mend(site, during=mending.clip.track(site).frames)
    mending.old.clear()
    mending.new.clear()
    return [each.observed() for each in mending.found.pop(site.key, [])]


def analyze(track: Track, glitches: list[Observation], cuts_of_body: Callable[[], Array]) -> Edit:
    broken = track.broken_frames()
    if len(broken):
        seen = observed(
            "broken_key", broken, broken, np.full(len(broken), 0 if track.mode in VECTORS else np.pi)
        )
    elif track.mode in VECTORS:
        seen = glitches
    else:
        seen = mend(track, track.window.meets)[1]
        mended = mend(track, everywhere)[0]
        seen += (
            glitches
            + half_turns(mended)
            + _gimbal(mended)
            + _pops(mended, glitches, cuts_of_body)
            + _seam(mended)
            + _lengths(mended)
        )
    starts, ends = np.array([(found.frame, found.last_frame) for found in seen]).reshape(-1, 2).T
    wanted = track.window.meets(starts, ends) | track.window.holds(starts, ends)
    return Edit(track, observations=tuple(found for found, keep in zip(seen, wanted, strict=True) if keep))


def work(clip: Clip, options: Analyze) -> Work:
    """A location counts as a track only where something is wrong with it."""
    mending = Mending(clip)
    for site in (site for site in clip.sites if site.prop != "scale"):
        glitches = _glitches(site, mending) if site.has_effect else []
        if site.is_rotation or glitches or _is_broken(clip, site):
            yield job(site, analyze, glitches, lambda item=site.place[0]: mending.cuts[item].frames)


def _is_broken(clip: Clip, site: Site) -> bool:
    try:
        clip.track(site)
    except BrokenKey:
        return True
    except Skip:
        return False
    return False


TOOL = Tool(
    "analyze",
    "Analyze",
    "List flips, glitches, pops and gimbal lock, worst first. Changes nothing",
    Analyze,
    "mend",
    work,
    sees_blends=True,
    writes=False,
)
