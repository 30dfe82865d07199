"""Analyze: what is wrong with a track, or worth knowing about it."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import Array, direction, length
from ..core.euler import ORDERS, axes_of, lock_distance
from ..curves.curve import segment_of
from ..curves.edit import Edit, Observation, observed
from ..curves.modes import QUATERNION
from ..curves.playback import is_still
from ..curves.rekeying import frames_played
from ..curves.track import Track
from ..faults.flip_finding import half_turns
from ..faults.flip_mending import everywhere, mend
from ..faults.jumps import SMALLEST_JUMP
from .convert_mode import best_order
from .mend_glitches import glitches_in
from .options import Options
from .smooth import JUMP
from .tool import Tool

_NEAR_LOCK = np.radians(10)
_POP_OVER_NEIGHBOURS = 4
_SMALLEST_SEAM = np.radians(1)
_FAR_FROM_UNIT = 0.1


@dataclass(frozen=True)
class Analyze(Options):
    """It has none of its own."""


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


def _pops(track: Track, glitches: list[Observation]) -> list[Observation]:
    frames = np.arange(np.ceil(track.frames[0] - 0.01), track.frames[-1] + 0.01)
    if len(frames) < 3:
        return []
    rotations = track.rotations_at(frames)
    moves = angle_between(rotations[:-1], rotations[1:])
    # The next frame is left out, because a pop comes back on it.
    padded = np.pad(moves, 3)
    usual = np.max([padded[start : start + len(moves)] for start in (0, 1, 5, 6)], axis=0)
    stepped = np.append(np.logical_or(*track.steps), False)[segment_of(track.frames, frames[:-1])]
    pops = (moves > SMALLEST_JUMP) & (moves > _POP_OVER_NEIGHBOURS * usual) & ~stepped
    for glitch in glitches:
        pops &= (frames[1:] < glitch.frame) | (frames[:-1] > glitch.last_frame)
    found = observed("pop", frames[:-1][pops], frames[1:][pops], moves[pops])
    return [replace(pop, kind="jump") if pop.angle > JUMP else pop for pop in found]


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


def analyze(track: Track) -> Edit:
    broken = track.broken_frames()
    if len(broken):
        seen = observed("broken_key", broken, broken, np.full(len(broken), np.pi))
    else:
        seen = mend(track, track.window.meets)[1]
        mended = mend(track, everywhere)[0]
        glitches = glitches_in(mended)
        seen += (
            glitches
            + half_turns(mended)
            + _gimbal(mended)
            + _pops(mended, glitches)
            + _seam(mended)
            + _lengths(mended)
        )
    starts, ends = np.array([(found.frame, found.last_frame) for found in seen]).reshape(-1, 2).T
    wanted = track.window.meets(starts, ends) | track.window.holds(starts, ends)
    return Edit(track, observations=tuple(found for found, keep in zip(seen, wanted, strict=True) if keep))


TOOL = Tool(
    "analyze",
    "Analyze",
    "List flips, glitches, pops and gimbal lock, worst first. Changes nothing",
    Analyze,
    lambda run, options: run.inspect(analyze),
    "mend",
    writes=False,
)
