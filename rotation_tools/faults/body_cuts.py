"""Where a whole body cuts from one frame to the next, as after a BVH's reference pose."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..curves.curve import among
from ..curves.rig import Part, Rig
from .glitches import glitches_in
from .jumps import SMALLEST_JUMP, Jumps

_SLIGHT = np.radians(1)  # a joint that moves by less has no say
_MANY = 4  # tracks


@dataclass(frozen=True)
class BodyCuts:
    """The frames from which one object and its bones cut to the next."""

    frames: Array
    # Those that no solver's flip in one limb explains: a location or many joints take part.
    certain: Array


NO_CUTS = BodyCuts(np.empty(0), np.empty(0))


def lasting_cuts(jumps: Jumps, rate: float) -> Array:
    """The segments that cut, but for those of a spike, which is jitter."""
    cuts = jumps.cuts.copy()
    if cuts.any():
        for glitch in glitches_in(jumps, rate, SMALLEST_JUMP):
            if glitch.is_spike and glitch.first and glitch.past < len(jumps.frames):
                cuts[glitch.first - 1 : glitch.past] = False
    return cuts


def _jumps_of(part: Part) -> Jumps:
    assert part.track and part.site
    jumps = Jumps.of(part.track, part.site.size())
    part.track.forget()
    return jumps


def _in_a_move(frames: Array) -> Array:
    """Which of these ordered frames are among three or more in a row. That is a quick move, and no cut."""
    runs = np.cumsum(np.diff(frames, prepend=-np.inf) > 1.5)
    return np.bincount(runs)[runs] >= 3


def _cuts_of(parts: list[Part], rate: float) -> BodyCuts:
    starts = [jumps.frames[:-1][lasting_cuts(jumps, rate)] for jumps in map(_jumps_of, parts)]
    frames = np.unique(np.concatenate([each[~_in_a_move(each)] for each in starts]))
    if not len(frames):
        return NO_CUTS
    moving, cutting, travels = np.zeros((3, len(frames)))
    for part, jumps in zip(parts, map(_jumps_of, parts), strict=True):
        cuts = among(frames, jumps.frames[:-1][jumps.alone(_SLIGHT)])
        moving += among(frames, jumps.frames[:-1][jumps.sizes > _SLIGHT])
        cutting += cuts
        travels += cuts & bool(part.site and not part.site.is_rotation)
    is_cut = (cutting >= 2) & (2 * cutting > moving)
    return BodyCuts(frames[is_cut], frames[is_cut & ((cutting >= _MANY) | (travels > 0))])


def body_cuts(rig: Rig, rate: float) -> dict[str, BodyCuts]:
    """By object. One of its tracks cuts there, and most of those that move there at all jump too."""
    bodies: dict[str, list[Part]] = defaultdict(list)
    for joint in rig.joints:
        bodies[joint.place[0]] += [
            each for each in (joint.location, joint.rotation) if each.track and not each.track.is_still
        ]
    return defaultdict(
        lambda: NO_CUTS, {name: _cuts_of(parts, rate) for name, parts in bodies.items() if len(parts) > 1}
    )
