"""Reading the one track that the viewport preview shows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..channels.action_usage import ActionUsage
from ..channels.nla import timings
from ..channels.obstacles import check_readable
from ..channels.owners import Owner, owners_of
from ..channels.read import read_track
from ..channels.sites import find_sites
from ..channels.versions import clip_of
from ..curves.skip import Skip
from ..tools.resample import Resample
from .preview_paths import Trace, trace


def preview(
    target: Any, options: Resample, axis: int, start: int, end: int
) -> tuple[Trace, Callable[[], Any]]:
    """The arcs between two scene frames, and a function that gives the unkeyed values that they rest on."""
    owner = owners_of(target, with_bones=False)[0]
    sites = (site for site in find_sites(ActionUsage(), [owner], active_only=True) if site.owner == owner)
    site = next((site for site in sites if site.has_effect and not site.is_delta), None)
    if site is None:
        raise Skip("it has no rotation keys in the active action.")
    check_readable(site)
    track = read_track(site)
    track.check_keys()
    frames = np.sort((np.arange(start, end + 1) - site.timing.plays[0].shift) / site.timing.plays[0].scale)
    unkeyed, prop = [n for n, curve in enumerate(track.curves) if not len(curve)], site.prop
    return trace(
        track, options, axis, frames
    ), lambda: Owner(owner.object, owner.bone).values(prop)[unkeyed].tolist()


def playing(item: Any) -> Any:
    """A value that changes when the object's active clip, or its timing, does."""
    animation = item.animation_data
    clip = animation and clip_of(animation)
    return clip and (clip.action.session_uid, clip.handle, timings(animation)[clip])
