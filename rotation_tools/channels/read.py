"""Reading a site's curves as a track."""

import numpy as np

from ..curves.curve import SAME_FRAME
from ..curves.inbetweens import recognise
from ..curves.skip import Skip
from ..curves.track import Track
from . import records
from .keys import read_curve
from .sites import Site


def read_curves(site: Site, mode: str) -> Track:
    rest = site.owner.values(site.prop)
    return Track(mode, tuple(read_curve(site.fcurves.get(n), value) for n, value in enumerate(rest)))


def read_track(site: Site) -> Track:
    """The track, with the in-betweens that are still ours."""
    track = read_curves(site, site.mode)
    if not track.keyed:
        raise Skip("its curves have no keys. Bake their modifiers first.")
    for curve in track.keyed:
        crowded = np.flatnonzero(~(np.diff(curve.frames) >= 0.999 * SAME_FRAME))
        if len(crowded) or not np.isfinite(curve.frames[[0, -1]]).all():
            frame = curve.frames[crowded[0] if len(crowded) else 0]
            raise Skip(f"its keys near frame {frame:g} are out of order or on top of each other. Delete one.")
    if (
        records.may_have_record(site)
        and not len(track.broken_frames())
        and (record := records.load(site, track))
    ):
        return recognise(track, record)
    return track


def has_inbetweens(site: Site) -> bool:
    try:
        return records.may_have_record(site) and site.is_keyed and len(read_track(site).inbetweens) > 0
    except Skip:
        return False
