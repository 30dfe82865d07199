"""The tracks that the NLA blends with each other."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..channels.action_usage import ActionUsage
from ..channels.nla import blend_moments
from ..channels.obstacles import check_readable, check_writable
from ..channels.read import read_track
from ..channels.sites import ActionSite
from ..curves.edit import Edit
from ..curves.skip import Skip
from ..curves.track import Track
from ..faults.flip_mending import everywhere, mend
from ..faults.nla_flips import Blend, fix_blends

# (lower site or None, upper site) -> pairs of their frames
Meetings = dict[tuple[ActionSite | None, ActionSite], list[tuple[float, float]]]


def _meetings(usage: ActionUsage, sites: list[ActionSite]) -> Iterator[Meetings]:
    """For each bone and property, where its slots meet on any object that plays one of `sites`."""
    known = {site.key: site for site in sites}
    meetings: dict[tuple[str, str], Meetings] = defaultdict(lambda: defaultdict(list))
    by_object: dict[Any, dict[tuple[str, str], ActionSite]] = defaultdict(dict)
    for site in sites:
        for owner in site.sharers:
            by_object[owner.object][owner.bone, site.prop] = replace(site, owner=owner)
    for item, models in by_object.items():
        if not item.animation_data:
            continue
        timings = usage.slots(item, active_only=False)
        for moment in blend_moments(item.animation_data):
            for path, model in models.items():
                stack = [(moment.slot, moment.frame), *moment.below]
                found = [(replace(model, slot=slot, timing=timings[slot]), frame) for slot, frame in stack]
                if any(site.is_keyed for site, _ in found[: 1 + moment.is_transition]) and model.has_effect:
                    keyed = [
                        (known.setdefault(site.key, site), frame) for site, frame in found if site.is_keyed
                    ]
                    (upper, frame), (lower, lower_frame) = [*keyed, (None, 0.0)][:2]
                    assert upper
                    meetings[path][lower, upper].append((lower_frame, frame))
    return iter(meetings.values())


def _is_writable(site: ActionSite) -> bool:
    try:
        check_writable(site)
    except Skip:
        return False
    return True


def blend_edits(
    usage: ActionUsage, sites: list[ActionSite], as_if_mended: bool
) -> Iterator[tuple[ActionSite, Track, Edit]]:
    """What the blends between whole actions need of `sites`."""
    asked = {site.key for site in sites}
    for meetings in _meetings(usage, sites):
        tracks = {}
        for site in dict.fromkeys(site for pair in meetings for site in pair if site):
            try:
                check_readable(site)
                track = read_track(site)
                track.check_keys()
                tracks[site] = mend(track, everywhere)[0] if as_if_mended else track
            except Skip:
                continue  # the stage that works on single tracks reports it
        numbers = {site: number for number, site in enumerate(tracks)}
        blends = [
            Blend(numbers[lower] if lower else None, numbers[upper], *np.array(frames).T)
            for (lower, upper), frames in meetings.items()
            if upper in tracks and (lower is None or lower in tracks)
        ]
        fixed = [site.key not in asked or not _is_writable(site) for site in tracks]
        for (site, track), edit in zip(
            tracks.items(), fix_blends(list(tracks.values()), fixed, blends), strict=True
        ):
            if edit.observations or edit.track is not track:
                yield site, track, edit
