"""Reading a site's curves as a track."""

from dataclasses import replace

import numpy as np

from ..core.arrays import gaps
from ..curves.curve import SAME_FRAME, KeyType
from ..curves.skip import Skip
from ..curves.track import Track
from . import records
from .keys import placed_in, read_curve
from .sites import ActionSite


def read_curves(site: ActionSite, mode: str) -> Track:
    rest = site.owner.values(site.prop)
    return Track(mode, tuple(read_curve(site.fcurves.get(n), value) for n, value in enumerate(rest)))


def with_placed_handles(site: ActionSite, track: Track, stored: Track | None = None) -> Track:
    """A track of other keys for the site, with its automatic handles where Blender would put them."""
    curves, now = enumerate(track.curves), (stored or read_curves(site, site.mode)).curves
    return track.having(
        placed_in(site.fcurves[n], now[n], curve) if n in site.fcurves else curve for n, curve in curves
    )


def read_track(site: ActionSite, exactly: bool = False, curves: Track | None = None) -> Track:
    """The track, with the in-betweens that are still ours and the animator's own keys.

    Their automatic handles lie where they did at the last run, unless `exactly`, which needs write access.
    """
    track = curves or read_curves(site, site.mode)
    if not track.keyed:
        raise Skip("its curves have no keys. Bake their modifiers first.")
    for curve in track.keyed[: 1 if track.is_even else None]:
        crowded = np.flatnonzero(~(gaps(curve.frames) >= 0.999 * SAME_FRAME))
        if len(crowded) or not np.isfinite(curve.frames[-1] - curve.frames[0]):
            frame = curve.frames[crowded[0] if len(crowded) else 0]
            raise Skip(
                "its keys near frame {:g} are out of order or on top of each other. Move them apart.", frame
            )
    # Our keys may have been pasted into an action that has no record. They still have their type.
    suspect = records.may_have_record(site) or (site.usage.has_records and _has_generated_keys(track))
    if not suspect or len(track.broken_frames()):
        return track

    stored = track

    def place(poses: Track) -> Track:
        return with_placed_handles(site, poses, stored) if exactly else poses

    track = records.with_record(site, track, place)
    return track if track.own is None else replace(track, own=place(track.poses).curves)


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
