"""After a run on a glTF file: packing its keys, where the tolerance and the distance then still hold."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import length
from ..curves.limits import SMALLEST_TOLERANCE
from ..curves.rig import Drift, Rig
from ..curves.track import Track
from ..files.document import FileSite
from ..files.gltf.document import Gltf
from ..files.gltf.packing import ROUNDING, packed, stays_at
from ..tools.options import Options

_SHARE_FOR_ROUNDING = 0.08  # of the distance
_BLOCK = 50_000  # joints times frames at once, which bounds the memory


def can_round(options: Options) -> bool:
    return getattr(options, "tolerance", np.inf) >= ROUNDING + SMALLEST_TOLERANCE


def leaving_room(options: Options) -> Options:
    """What the tool has to keep to, for rounding to take its result no farther than was asked."""
    less: dict[str, Any] = {}
    if hasattr(options, "tolerance") and can_round(options):
        less["tolerance"] = options.tolerance - ROUNDING
    if hasattr(options, "distance"):
        less["distance"] = options.distance * (1 - _SHARE_FOR_ROUNDING)
    return replace(options, **less)


def _at_rest_throughout(document: Gltf, tracks: dict[FileSite, Track]) -> set[FileSite]:
    """The sites of the properties that no clip takes from their node's own value."""
    by_property = defaultdict(list)
    for site in (*document.sites.values(), *tracks):
        by_property[site.node, site.prop].append(site)
    return {
        site
        for sites in by_property.values()
        if all(each in tracks and stays_at(tracks[each], each.rest(), each.size()) for each in sites)
        for site in sites
    }


def _drift(rig: Rig, tracks: dict[FileSite, Track], ends: tuple[float, float]) -> Drift:
    frames, worst = np.arange(np.floor(ends[0]), ends[1] + 1), np.zeros(len(rig.joints))
    size = max(_BLOCK // len(rig.joints), 16)
    for block in np.split(frames, range(size, len(frames), size)):
        old, new = (
            rig.in_world(block),
            rig.in_world(block, {site.key: track for site, track in tracks.items()}),
        )
        worst = np.maximum(worst, length(rig.points(new) - rig.points(old)).max(axis=(1, 2)))
    return Drift(float(worst.max()), rig.joints[int(worst.argmax())].place, [])


def pack(
    document: Gltf, tracks: dict[FileSite, Track], unthinned: Callable[[FileSite], Track], options: Options
) -> tuple[dict[FileSite, Track], Sequence[Drift]]:
    """The tracks to write, and how far each clip then strays from the `unthinned` ones, if that was asked."""
    idle, takes = _at_rest_throughout(document, tracks), defaultdict[int, dict[FileSite, Track]](dict)
    for site, track in tracks.items():
        takes[site.take][site] = track
    bound, result, drifts = getattr(options, "distance", 0), dict[FileSite, Track](), []
    for take, own in takes.items():
        ends = document.ends(take)
        staying = {site: track for site, track in own.items() if site not in idle}
        if max((track.frames[-1] for track in staying.values()), default=-np.inf) < ends[1] - 0.005:
            longest = max(own, key=lambda site: own[site].frames[-1])  # it is what gives the clip its length
            staying[longest] = own[longest]
        rig = document.rig(take, unthinned) if bound else None
        for is_short in (can_round(options), False):
            small = packed(staying, ends, is_short)
            drift = rig and _drift(rig, small, ends)
            if not drift or drift.worst <= bound:
                break
        drifts += [drift] if drift else []
        result |= small
        document.pack_as(take, set(own) - set(staying), set(small) if is_short else set())
    return result, drifts
