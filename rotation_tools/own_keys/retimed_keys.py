"""Whether an in-between was carried to its frame along with other keys, or moved there by itself."""

from collections import defaultdict

import numpy as np

from ..core.arrays import Array
from ..curves.curve import among

_NEIGHBOURS = 3  # on each side


def _on_a_scale(place: tuple[float, float], a: tuple[float, float], b: tuple[float, float]) -> bool:
    """Whether the scaling that took keys `a` and `b` took this one too. Each is (old frame, new frame)."""
    (old, new), span = place, b[0] - a[0]
    if span <= 0 or b[1] <= a[1] or abs(b[1] - a[1] - span) < 0.01:
        return False
    share = (old - a[0]) / span
    # Each of the three may have snapped by half a frame.
    return abs(a[1] + share * (b[1] - a[1]) - new) <= 0.501 * (1 + abs(share) + abs(1 - share))


def _scaled(old: Array, new: Array, keys: Array) -> list[bool]:
    """For each of `keys`, whether two of the keys that were next to it show a scaling that explains it."""
    copies = defaultdict(list)
    for then, now in zip(old.tolist(), new.tolist(), strict=True):
        copies[then].append(now)
    order = sorted(copies)
    verdicts = []
    for key, nth in zip(keys, np.searchsorted(order, old[keys]), strict=True):
        place = float(old[key]), float(new[key])
        nearby = order[max(nth - _NEIGHBOURS, 0) : nth] + order[nth + 1 : nth + 1 + _NEIGHBOURS]
        # Of a duplicated neighbour, the copy that went most nearly the same way.
        others = [
            (then, min(copies[then], key=lambda now: abs(now - then - place[1] + place[0])))
            for then in nearby
        ]
        alongside = any(abs(now - then - place[1] + place[0]) < 0.01 for then, now in others)
        verdicts.append(alongside or any(_on_a_scale(place, a, b) for a in others for b in others))
    return verdicts


def carried(old: Array, new: Array, is_pose: Array) -> Array:
    """For keys that were on the frames `old` and are on `new`: whether each stayed, or went with a pose."""
    shifts = new - old
    if not shifts.any():
        return np.ones(len(old), dtype=bool)
    of_poses = np.unique(shifts[is_pose])
    result = among(shifts, of_poses) | (np.abs(shifts) < 0.01)
    if len(of_poses) and np.ptp(of_poses) > 0.01:  # or else nothing was scaled
        doubtful = np.flatnonzero(~result)
        result[doubtful] = _scaled(old, new, doubtful)
    return result
