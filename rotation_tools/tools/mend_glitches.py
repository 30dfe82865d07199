"""Mend Glitches: runs of frames that a capture jumps into and back out of."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import length
from ..curves.edit import Edit, Observation
from ..curves.modes import QUATERNION, continuous, rotations_of
from ..curves.rekeying import with_poses
from ..curves.track import Track, Window
from ..faults.flip_mending import mend
from ..faults.jumps import Glitch, Jumps
from .options import Options, option
from .tool import Tool, each_track

_NESTING = 3  # a glitch within a glitch shows once the outer one is mended


@dataclass(frozen=True)
class MendGlitches(Options):
    longest: int = option(200, "Longest", "The most frames that a glitch may last", limits=(1, 1_000_000))

    samples_a_frame = 0


def _observed(track: Track, glitch: Glitch) -> Observation:
    """From its first wrong frame to its last."""
    return Observation("glitch", track.frames[glitch.before + 1], track.frames[glitch.after - 1], glitch.size)


def _mended(track: Track, glitches: list[Glitch]) -> Track:
    wrong, values = np.zeros(len(track.frames), dtype=bool), []
    for glitch in glitches:
        keys, good = slice(glitch.before + 1, glitch.after), track.values[glitch.before]
        rotations = np.vstack([rotations_of(track.mode, good), glitch.mended])
        wrong[keys] = True
        values.append(
            continuous(track.mode, rotations, good)[1:] * (length(good) if track.mode == QUATERNION else 1)
        )
    spans = Window(track.frames[np.array([(glitch.before, glitch.after) for glitch in glitches])])
    # The jumps may have left the keys after them in another spelling.
    return mend(with_poses(track, wrong, np.vstack(values)), spans.holds)[0]


def _without_glitches(
    track: Track, window: Window, longest: float
) -> tuple[Track, list[Observation], list[Observation]]:
    """The mended track, the glitches that were taken out of it, and those that are too long for that."""
    taken_out: list[Observation] = []
    for _ in range(_NESTING):
        frames, chosen, left = track.frames, list[Glitch](), list[Glitch]()
        for glitch in Jumps(track).glitches():
            first, last = frames[[glitch.before + 1]], frames[[glitch.after - 1]]
            if window.holds(first, last)[0]:
                (chosen if last - first < longest - 0.99 else left).append(glitch)
        too_long = [_observed(track, glitch) for glitch in left]
        if not chosen:
            break
        taken_out += [_observed(track, glitch) for glitch in chosen]
        track = _mended(track, chosen)
    return track, taken_out, too_long


def glitches_in(track: Track) -> list[Observation]:
    """All that Mend Glitches can take out, of any length."""
    return _without_glitches(track, Window(), np.inf)[1]


def mend_glitches(track: Track, options: MendGlitches) -> Edit:
    mended, taken_out, too_long = _without_glitches(track, track.window, options.longest)
    if not taken_out:
        return Edit(track, observations=tuple(too_long))
    track.check_cycles()
    seen = [replace(glitch, kind="glitch_mended") for glitch in taken_out] + too_long
    moved = angle_between(track.rotations_at(track.frames), mended.rotations_at(track.frames)).max()
    return Edit(mended, observations=tuple(seen), loose=track.window, moved=float(moved))


TOOL = Tool(
    "mend_glitches",
    "Mend Glitches",
    "Take spikes, marker swaps and a solver's half turns out of a capture",
    MendGlitches,
    each_track(mend_glitches),
    "capture",
)
