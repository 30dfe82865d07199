"""Moving the in-betweens of several tracks onto the same frames, and off neighbouring ones.

Each track's search takes the first frames that will do, and the Dope Sheet's summary then shows a key on
most frames. Here the tracks that have two poses in common choose again between them, each the cheapest
path over the segments that fit it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ..core.arrays import Array
from .cubics import Cubics, Rank
from .requests import Columns

# Prices, in keys.
_NEW_COLUMN = 1.2
_NEIGHBOUR = 0.9  # for a new column next to another, or next to a pose
_UNEVEN = 0.02  # settles ties in favour of even spacing

_MOST_FRAMES = 24  # to choose from between two poses, besides those that have keys
_MOST_KEYS = 12  # between two poses. More than that is a bake, and has no columns to speak of


@dataclass(eq=False)
class Gap:
    """One track from one pose to the next."""

    cubics: Cubics
    is_key: Array  # for each sample of `cubics`. Changed in place
    first: int
    last: int
    columns: Columns
    keys: list[float] = field(default_factory=list)  # the frames of its in-betweens
    samples: dict[float, int] = field(default_factory=dict)  # by frame: those that can be keys
    reaches: dict[float, set[float]] = field(default_factory=dict)  # by frame: the ends of segments that fit

    def __post_init__(self) -> None:
        usable = self.first + (self.cubics.ranks[self.first : self.last + 1] >= Rank.CANDIDATE).nonzero()[0]
        self.samples = dict(zip(self.cubics.times[usable].tolist(), usable.tolist(), strict=True))
        self.keys = self.cubics.times[usable[self.is_key[usable]]].tolist()[1:-1]

    @property
    def ends(self) -> tuple[float, float]:
        return float(self.cubics.times[self.first]), float(self.cubics.times[self.last])

    def move_keys(self, frames: list[float]) -> None:
        self.is_key[self.first + 1 : self.last] = False
        self.is_key[[self.samples[frame] for frame in frames]] = True
        self.keys = frames


def _taken(group: list[Gap]) -> list[float]:
    (start, end), taken = group[0].ends, group[0].columns.taken
    return taken[(taken > start) & (taken < end)].tolist()


def _is_tidy(group: list[Gap]) -> bool:
    """Whether there is nothing to gain."""
    start, end = group[0].ends
    taken = set(_taken(group))
    own = {frame for gap in group for frame in gap.keys}
    crowded = any(b - a < 1.5 for a, b in pairwise([start, *sorted(own), end]))
    return not crowded and len(own | taken) == max(len(taken), *(len(gap.keys) for gap in group))


def _frames_to_try(group: list[Gap]) -> list[float]:
    usable = list(group[0].samples)
    spread = usable[:: -(-len(usable) // _MOST_FRAMES)]
    busiest = sorted(group, key=lambda gap: -len(gap.keys))[:3]
    return sorted(
        {*spread, *group[0].ends, *_taken(group), *(frame for gap in busiest for frame in gap.keys)}
    )


def _find_reaches(tries: dict[Gap, list[float]]) -> None:
    """Fit the segments between all pairs of each gap's frames, in one go for each mode."""
    pairs: dict[Cubics, list[tuple[Gap, float, float]]] = defaultdict(list)
    for gap, frames in tries.items():
        own = [gap.ends[0], *gap.keys, gap.ends[1]]
        frames = sorted({*own, *(frame for frame in frames if frame in gap.samples)})
        gap.reaches = {frame: set() for frame in frames}
        for a, b in pairwise(own):
            gap.reaches[a].add(b)
        longest = 1.5 * max(b - a for a, b in pairwise(own))  # longer ones hardly ever fit
        pairs[gap.cubics] += [(gap, a, b) for a in frames for b in frames if 0 < b - a <= longest]
    for cubics, own_pairs in pairs.items():
        starts, ends = np.array([(gap.samples[a], gap.samples[b]) for gap, a, b in own_pairs]).T
        for (gap, a, b), fits in zip(own_pairs, cubics.fits(starts, ends).tolist(), strict=True):
            if fits:
                gap.reaches[a].add(b)


def _cheapest(reaches: dict[float, set[float]], price: Callable[[float], float]) -> list[float] | None:
    """The inner frames of the cheapest path from the first frame to the last, if there is one."""
    start, *inner, end = reaches
    prices = {frame: price(frame) for frame in inner} | {end: 0.0}
    best: dict[float, tuple[float, list[float]]] = {start: (0.0, [])}
    for a, ends in reaches.items():
        if a not in best:
            continue
        so_far, path = best[a]
        for b in ends:
            cost = so_far + prices[b] + _UNEVEN * ((b - a) / (end - start)) ** 2 + _NEIGHBOUR * (b - a < 1.5)
            if b not in best or cost < best[b][0]:
                best[b] = cost, [*path, b]
    return best[end][1][:-1] if end in best else None


def _price_among(columns: Iterable[float]) -> Callable[[float], float]:
    there = set(columns)

    def price(frame: float) -> float:
        if frame in there:
            return 1.0
        return 1 + _NEW_COLUMN + _NEIGHBOUR * (frame - 1 in there or frame + 1 in there)

    return price


def _settle(group: list[Gap]) -> None:
    taken = _taken(group)
    # Start from the columns that would do for all, and let each track keep those that it needs.
    frames = [frame for frame in group[0].reaches if all(frame in gap.reaches for gap in group)]
    common = {frame: set.intersection(*(gap.reaches[frame] for gap in group)) for frame in frames}
    for_all = _cheapest(common, _price_among(taken)) or []
    users = Counter([*taken, *for_all])
    for first_round in (True, False):
        for gap in sorted(group, key=lambda gap: -len(gap.keys)):
            if not first_round:
                users.subtract(gap.keys)
            gap.move_keys(_cheapest(gap.reaches, _price_among(+users)) or [])
            users.update(gap.keys)
        if first_round:
            users.subtract(for_all)


def share_columns(gaps: list[Gap]) -> None:
    groups = defaultdict(list)
    for gap in gaps:
        if len(gap.keys) <= _MOST_KEYS:
            groups[gap.columns, gap.ends].append(gap)
    untidy = [group for group in groups.values() if not _is_tidy(group)]
    _find_reaches({gap: frames for group in untidy for frames in [_frames_to_try(group)] for gap in group})
    for group in untidy:
        _settle(group)
    for (columns, _), group in groups.items():  # for the tracks that are fitted later
        columns.taken = np.union1d(columns.taken, [frame for gap in group for frame in gap.keys])
