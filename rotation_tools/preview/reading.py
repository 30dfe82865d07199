"""Reading the tracks that the viewport preview shows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..channels.action_usage import ActionUsage
from ..channels.nla import timings
from ..channels.obstacles import check_readable
from ..channels.owners import Owner, owners_of
from ..channels.read import read_track
from ..channels.sites import ActionSite, find_sites
from ..channels.versions import active_slot
from ..curves.scene_timing import Play
from ..curves.skip import Reason, Skip
from ..tools import resample
from ..tools.resample import Resample
from .paths import Trace, trace

TOOL = resample.TOOL  # whose result the preview shows
_AXES = {"X": (1, 0, 0), "Y": (0, 1, 0), "Z": (0, 0, 1)}


@dataclass(frozen=True)
class Preview:
    trace: Trace  # by the action's frames
    play: Play
    prop: str
    unkeyed: dict[int, float]  # the values that it rests on, by channel

    def is_current(self, target: Any) -> bool:
        return all(getattr(target, self.prop)[n] == value for n, value in self.unkeyed.items())


def _axis(owner: Owner, name: str) -> tuple[int, int, int]:
    """By default where it points: a bone along Y, and a camera or a light along -Z."""
    aims = not owner.bone and owner.object.type in ("CAMERA", "LIGHT", "SPEAKER")
    return _AXES.get(name) or ((0, 0, -1) if aims else _AXES["Y"])


def _preview(site: ActionSite, options: Resample, axis: str, start: int, end: int) -> Preview:
    check_readable(site)
    track = read_track(site)
    track.check_keys()
    play = min(site.timing.plays, key=lambda play: abs(play.start + play.end - start - end))
    frames = np.sort((np.arange(start, end + 1) - play.shift) / play.scale)
    unkeyed = {n: curve.rest for n, curve in enumerate(track.curves) if not len(curve)}
    return Preview(trace(track, options, np.array(_axis(site.owner, axis)), frames), play, site.prop, unkeyed)


def previews(targets: Any, options: Resample, axis: str, start: int, end: int) -> list[Preview | Reason]:
    """For each target: its arcs between two scene frames, or why it has none."""
    owners = owners_of(targets, with_bones=False)
    found: dict[Owner, Preview | Reason] = dict.fromkeys(
        owners, Reason("it has no rotation keys in the active action.")
    )
    for site in find_sites(ActionUsage(), owners, active_only=True):
        if site.has_effect and not site.is_delta:
            try:
                found[site.owner] = _preview(site, options, axis, start, end)
            except Skip as skip:
                found[site.owner] = skip.reason
    return list(found.values())


def playing(item: Any) -> Any:
    """A value that changes when the object's active slot, or its timing, does."""
    slot = active_slot(item)
    return slot and (slot.action.session_uid, slot.handle, timings(item.animation_data)[slot])
