"""Reading a site's curves as a track."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, all_of, gaps
from ..curves.curve import SAME_FRAME, KeyType
from ..curves.skip import Skip
from ..curves.track import Track
from . import records
from .keys import placed_in, read_together
from .sites import ActionSite


def read_curves(site: ActionSite, mode: str) -> Track:
    rests = getattr(site.owner.holder, site.prop)[:]
    return Track(mode, read_together([site.fcurves.get(n) for n in range(len(rests))], rests))


def with_placed_handles(site: ActionSite, track: Track, stored: Track | None = None) -> Track:
    """A track of other keys for the site, with its automatic handles where Blender would put them."""
    curves, now = list(track.curves), (stored or read_curves(site, site.mode)).curves
    alike = defaultdict(list)
    for channel, curve in enumerate(curves):
        if channel in site.fcurves:
            alike[len(curve), len(now[channel])].append(channel)
    for channels in alike.values():
        placed = placed_in(*([each[n] for n in channels] for each in (site.fcurves, now, curves)))
        for channel, curve in zip(channels, placed, strict=True):
            curves[channel] = curve
    return track.having(curves)


def _check_order(frames: Array) -> None:
    is_apart = gaps(frames) >= 0.999 * SAME_FRAME
    if not (all_of(is_apart) and math.isfinite(frames[-1] - frames[0])):
        frame = frames[0 if is_apart.all() else is_apart.argmin()]
        raise Skip(
            "its keys near frame {:g} are out of order or on top of each other. Move them apart.", frame
        )


def _may_have_own_keys(site: ActionSite, track: Track) -> bool:
    """Raises Skip if the curves can't be read at all."""
    if not track.keyed:
        raise Skip("its curves have no keys. Bake their modifiers first.")
    for curve in track.keyed[: 1 if track.is_even else None]:
        _check_order(curve.frames)
    # Our keys may have been pasted into an action that has no record. They still have their type.
    suspect = records.may_have_record(site) or (site.usage.has_records and _has_generated_keys(track))
    return suspect and not len(track.broken_frames())


def _with_own_keys(sites: Sequence[ActionSite], stored: Sequence[Track], exactly: bool) -> list[Track]:
    def place(number: int, poses: Track) -> Track:
        return with_placed_handles(sites[number], poses, stored[number]) if exactly else poses

    return [
        track if track.own is None else replace(track, own=place(number, track.poses).curves)
        for number, track in enumerate(records.with_records(sites, stored, place))
    ]


def read_track(site: ActionSite, exactly: bool = False) -> Track:
    """The track, with the in-betweens that are still ours and the animator's own keys.

    Their automatic handles lie where they did at the last run, unless `exactly`, which needs write access.
    """
    track = read_curves(site, site.mode)
    return _with_own_keys([site], [track], exactly)[0] if _may_have_own_keys(site, track) else track


def read_recorded(curves: Mapping[ActionSite, Track]) -> dict[ActionSite, Track]:
    """`read_track`, exactly and in one go, for those of these curves that may have a record."""
    sites = [site for site, track in curves.items() if _may_have_own_keys(site, track)]
    return dict(zip(sites, _with_own_keys(sites, [curves[site] for site in sites], True), strict=True))


def _has_generated_keys(track: Track) -> bool:
    return bool((track.keyed[0]["type"] == KeyType.GENERATED).any())


def as_played(site: ActionSite, track: Track) -> Track:
    """The track without the channels that are muted while others play."""
    silenced = site.silenced
    if not silenced:
        return track
    curves = tuple(c.take(np.arange(0)) if n in silenced else c for n, c in enumerate(track.curves))
    return Track(
        track.mode, tuple(c if len(c) else replace(c, extrapolates=False, cycles=None) for c in curves)
    )
