"""Mend Glitches: runs of frames that a capture jumps into and back out of."""

from dataclasses import dataclass

import numpy as np

from ..core.algebra import angle_between
from ..core.arrays import length
from ..curves.edit import Edit, Observation
from ..curves.flips import mend
from ..curves.jumps import Glitch, Jumps
from ..curves.modes import QUATERNION, continuous, rotations_of
from ..curves.rekeying import with_poses
from ..curves.track import Track, Window
from .options import Options, option
from .tool import Tool, each_track

_NESTING = 3  # a glitch within a glitch shows once the outer one is mended


@dataclass(frozen=True)
class MendGlitches(Options):
    longest: int = option(200, "Longest", "The most frames that a glitch may last", limits=(1, 1_000_000))

    samples_a_frame = 0


def observed_glitch(track: Track, glitch: Glitch, kind: str = "glitch") -> Observation:
    """From its first wrong frame to its last."""
    return Observation(kind, track.frames[glitch.before + 1], track.frames[glitch.after - 1], glitch.size)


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


def mend_glitches(track: Track, options: MendGlitches) -> Edit:
    mended, seen = track, list[Observation]()
    for _ in range(_NESTING):
        frames, chosen, left = mended.frames, list[Glitch](), list[Glitch]()
        for glitch in Jumps(mended).glitches():
            first, last = frames[[glitch.before + 1]], frames[[glitch.after - 1]]
            if track.window.holds(first, last)[0]:
                (chosen if last - first < options.longest - 0.99 else left).append(glitch)
        too_long = [observed_glitch(mended, glitch) for glitch in left]
        if not chosen:
            break
        track.check_cycles()
        seen += [observed_glitch(mended, glitch, "glitch_mended") for glitch in chosen]
        mended = _mended(mended, chosen)
    if mended is track:
        return Edit(track, observations=tuple(too_long))
    moved = angle_between(track.rotations_at(track.frames), mended.rotations_at(track.frames)).max()
    return Edit(mended, observations=(*seen, *too_long), loose=track.window, moved=float(moved))


TOOL = Tool(
    "mend_glitches",
    "Mend Glitches",
    "Take spikes, marker swaps and a solver's half turns out of a capture",
    MendGlitches,
    each_track(mend_glitches),
    "capture",
)
