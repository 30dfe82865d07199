"""One clip's keys in as few bytes as core glTF allows. An accessor's JSON costs as much as fifteen keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Array, direction, length
from ...curves.curve import Interpolation, merged
from ...curves.modes import QUATERNION, distance
from ...curves.rekeying import keyed_curves
from ...curves.track import Track
from ..document import FileSite

ROUNDING = float(np.radians(0.0036))  # the most that 16 bits change a rotation by
FULL_SCALE = 32767
_TIMES_JSON, _TIME = 105, 4  # bytes


def _on(track: Track, frames: Array) -> Track:
    """A stepped or linear track, with keys on these frames."""
    kind = Interpolation(min(track.curves[0].kinds, default=Interpolation.LINEAR))
    values = track.rotations_at(frames)
    return replace(track, curves=keyed_curves(frames, values, kind))


def in_16_bits(track: Track) -> Track:
    values = np.round(direction(track.values, 0) * FULL_SCALE) / FULL_SCALE
    return track.having(
        keyed_curves(track.frames, values, Interpolation(track.curves[0]["interpolation"][0]))
    )


def is_cubic(track: Track) -> bool:
    return Interpolation.BEZIER in track.curves[0].kinds


def stays_at(track: Track, pose: Array, size: float) -> bool:
    """But for float32's rounding. `size` is a length that is typical of a location."""
    slack = 4e-6 * (1 if track.mode == QUATERNION else size + length(pose))
    is_level = track.is_still or not is_cubic(track)
    return is_level and bool(distance(track.mode, track.rotations_at(track.frames), pose).max() <= slack)


@dataclass
class _Timeline:
    """Key times that several tracks share."""

    frames: Array
    bytes_a_key: int = _TIME
    sites: list[FileSite] = field(default_factory=list)

    def cost_of(self, frames: Array, bytes_a_key: int) -> int:
        together = len(merged(self.frames, frames))
        return together * (self.bytes_a_key + bytes_a_key) - len(self.frames) * self.bytes_a_key


def on_shared_times(tracks: Mapping[FileSite, Track], rotation_bytes: int) -> dict[FileSite, Track]:
    """The same motion, with more keys where that costs less than times of a track's own."""
    timelines: list[_Timeline] = []
    for site, track in sorted(tracks.items(), key=lambda pair: -len(pair[1].frames)):
        size = rotation_bytes if site.is_rotation else 12
        costs = [each.cost_of(track.frames, size) for each in timelines]
        if min(costs, default=np.inf) > _TIMES_JSON + len(track.frames) * (size + _TIME):
            timelines.append(chosen := _Timeline(track.frames))
        else:
            chosen = timelines[int(np.argmin(costs))]
        chosen.frames, chosen.bytes_a_key = merged(chosen.frames, track.frames), chosen.bytes_a_key + size
        chosen.sites.append(site)
    return {site: _on(tracks[site], each.frames) for each in timelines for site in each.sites}


def packed(
    tracks: Mapping[FileSite, Track], ends: tuple[float, float], is_short: bool
) -> dict[FileSite, Track]:
    """A clip's tracks. A still one has one key, unless it takes two for the clip to last from end to end."""
    plain = {site: track for site, track in tracks.items() if not is_cubic(track) or track.is_still}
    still = {
        site
        for site, track in plain.items()
        if stays_at(track, track.rotations_at(track.frames[:1])[0], site.size())
    }
    result = dict(tracks) | on_shared_times(
        {site: each for site, each in plain.items() if site not in still}, 8 if is_short else 16
    )

    def held(site: FileSite, frames: Array) -> Track:
        pose = tracks[site].rotations_at(tracks[site].frames[:1])
        curves = keyed_curves(frames, pose.repeat(len(frames), axis=0), Interpolation.LINEAR)
        return Track(tracks[site].mode, curves, slerps=site.is_rotation)

    result |= {site: held(site, np.array(ends[:1])) for site in still}
    if still and max(track.frames[-1] for track in result.values()) < ends[1] - 0.005:
        longest = next(site for site in tracks if site in still)
        result[longest] = held(longest, np.array(ends))
    return {
        site: in_16_bits(track) if is_short and site.is_rotation and not is_cubic(track) else track
        for site, track in result.items()
    }
