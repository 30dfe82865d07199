"""Mend Glitches: runs of frames that a capture jumps into and back out of."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..core.arrays import Array
from ..curves.clip import Clip
from ..curves.curve import among
from ..curves.edit import Edit, Observation, observed
from ..curves.modes import distance
from ..curves.site import Site
from ..curves.skip import Skip
from ..curves.track import Track
from ..faults.clip_glitches import Mending
from ..faults.glitches import LARGE
from ..faults.jumps import HALF_TURN_JUMP, SMALLEST_JUMP, Jumps
from .findings import GLITCH_MENDED
from .options import Options, location_option, option
from .tool import Tool, Work, job, settled_job


def smallest_option(**more: Any) -> Any:
    help = "The least jump that is mended. Smaller ones are listed, because they may be real motion"
    return option(SMALLEST_JUMP, "Smallest", help, limits=(math.radians(1), math.pi), is_angle=True, **more)


@dataclass(frozen=True)
class MendGlitches(Options):
    longest: int = option(200, "Longest", "The most frames that a glitch may last", limits=(1, 1_000_000))
    smallest: float = smallest_option()
    channels: str = location_option()
    samples_a_frame = 0


def cuts_left(jumps: Jumps, cuts: Array) -> list[Observation]:
    found = observed("pop", jumps.frames[:-1][cuts], jumps.frames[1:][cuts], jumps.sizes[cuts])
    return [replace(pop, kind="jump") if pop.angle > HALF_TURN_JUMP else pop for pop in found]


def _lone_jumps(track: Track, site: Site, mending: Mending) -> list[Observation]:
    """Large ones of this track alone: a cut, or a glitch that lasts to an end."""
    jumps, starts, ends = Jumps.of(track), track.frames[:-1], track.frames[1:]
    cuts = jumps.cuts & (jumps.sizes >= LARGE) & track.window.holds(starts, ends)
    for each in mending.found[site.key]:
        cuts &= ~among(starts, each.jumps[:, 1])
    return cuts_left(jumps, cuts & ~among(starts, mending.cuts[site.place[0]].frames)) if cuts.any() else []


def _edit(track: Track, site: Site, mending: Mending) -> Edit:
    new = mending.new.pop(site.key, track)
    seen = [each.observed(GLITCH_MENDED if each.is_mended else "") for each in mending.found[site.key]]
    seen += _lone_jumps(new, site, mending) if site.is_rotation else []
    if new is track:
        return Edit(track, observations=tuple(seen))
    moved = distance(track.mode, track.rotations_at(track.frames), new.rotations_at(track.frames)).max()
    return Edit(new, observations=tuple(seen), loose=track.window, moved=float(moved))


def work(clip: Clip, options: MendGlitches) -> Work:
    sites, refusals = {site.key: site for site in clip.sites if site.prop != "scale"}, {}
    mending = Mending(clip, options.smallest, options.longest)
    for nth, site in enumerate(filter(clip.can_change, sites.values())):
        try:
            mending.mend(site)
        except Skip as skip:
            refusals[site.key] = skip
        yield 0.5 * nth / len(sites)
    if mending.new:
        mending.mend_limbs()
        yield mending.drift()
    mending.old.clear()
    for key, site in (sites | mending.sites).items():
        yield settled_job(site, refusals[key]) if key in refusals else job(site, _edit, site, mending)


TOOL = Tool(
    "mend_glitches",
    "Mend Glitches",
    "Take spikes, marker swaps and a solver's half turns out of a capture",
    MendGlitches,
    "capture",
    work,
    panel_starts={"smallest": LARGE},
)
