"""Sampled channel values, and the Bézier segment that follows a run of them best.

With its handles a third of the way along, a segment is a cubic in time, so its free handles come from
linear least squares. A tolerance is about the worst sample and not the mean, so a near miss is solved
again with more weight on its worst samples. Many segments are solved in one set of array operations.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..core.arcs import nlerp_progress
from ..core.arrays import Array, gaps
from ..curves.modes import VECTORS, rotations_of

_BLOCK = 1 << 15  # samples fitted at once, which bounds the temporary arrays
_RETRIES = 2
_NEAR_MISS = 2.0  # as an excess

# (which fits, a factor for the weight of each of their samples) -> (each sample's excess, their slopes)
Attempt = Callable[[Array, Array | float], tuple[Array, Array]]


class Rank(IntEnum):
    """Whether a sample can become a key."""

    GUARD = 0  # only watches for spikes between the samples that the tolerance is about
    NEVER = 1
    LAST_RESORT = 2
    CANDIDATE = 3
    KEY = 4


class Form(NamedTuple):
    """What kind of keys a track has. The first three fields are the track's."""

    mode: str
    slerps: bool
    lines_only: bool
    nlerp_too: bool  # whether lines that play as Slerp have to fit in players that take Nlerp for it


@dataclass(frozen=True)
class Samples:
    """One stretch of one track. The first and last sample have the rank KEY."""

    times: Array
    values: Array  # (n, channels)
    targets: Array  # the intended rotations
    limits: Array  # the largest error at each sample
    ranks: Array
    slopes: Array  # (n, channels): the tangents of keys whose handles are aligned
    aligned: Array
    guessed: Array  # whether the slope is a guess from noisy values, which may be replaced. Never at a KEY
    wishes: Array  # the interpolation wanted after a KEY. LINEAR is granted where it fits


def ragged(starts: Array, counts: Array) -> tuple[Array, Array]:
    """The ranges start..start + count end to end, and where each begins."""
    offsets = counts.cumsum() - counts
    return np.arange(counts.sum()) + (starts - offsets).repeat(counts), offsets


def best_of(attempt: Attempt, counts: Array, adjustable: Array) -> tuple[Array, Array]:
    """For fits of `counts` samples each: the worst excess, and the slopes, with the fits on the last axis."""
    worsts, results = [], []
    edges = [0, *(gaps(counts.cumsum() // _BLOCK).nonzero()[0] + 1).tolist(), len(counts)]
    for block in map(np.arange, edges[:-1], edges[1:]):
        excess, slopes = attempt(block, 1.0)
        worst = last = np.maximum.reduceat(excess, np.cumsum(counts[block]) - counts[block])
        rows, boost = block, np.ones(len(excess))
        for _ in range(_RETRIES):
            near = (last > 1) & (last < _NEAR_MISS) & adjustable[rows]
            if not near.any():
                break
            own = near.repeat(counts[rows])
            rows, boost = rows[near], boost[own] * np.maximum(excess[own], 0.25)
            excess, again = attempt(rows, boost)
            last = np.maximum.reduceat(excess, np.cumsum(counts[rows]) - counts[rows])
            better = last < worst[rows - block[0]]
            place = rows[better] - block[0]
            worst[place], slopes[..., place] = last[better], again[..., better]
        worsts.append(worst)
        results.append(slopes)
    return np.concatenate(worsts), np.concatenate(results, axis=-1)


class Cubics:
    """The samples of many stretches end to end, with channels on the first axis."""

    def __init__(self, form: Form, stretches: list[Samples]) -> None:
        def joined(name: str) -> Array:
            return np.concatenate([getattr(stretch, name).T for stretch in stretches], axis=-1)

        self.form, self.mode = form, form.mode
        self.times, self.ranks, self.wishes = joined("times"), joined("ranks"), joined("wishes")
        self.values, self.targets, self.slopes = (
            np.ascontiguousarray(joined(name)) for name in ("values", "targets", "slopes")
        )
        self.aligned, self.guessed = joined("aligned"), joined("guessed")
        limits = joined("limits")
        self.limits = limits**2 if self.mode in VECTORS else np.sin(np.minimum(limits, np.pi) / 2) ** 2
        self.weights = np.where(self.ranks == Rank.GUARD, 0.3, 1.0)
        self.ends = np.cumsum([len(stretch.times) for stretch in stretches])

    def excess(self, played: Array, index: Array) -> Array:
        """The square of each error over its limit."""
        targets = self.targets.take(index, axis=1)
        if self.mode not in VECTORS:
            played = rotations_of(self.mode, played.T).T
            targets *= np.einsum("ij,ij->j", played, targets)
        miss = played - targets
        return np.einsum("ij,ij->j", miss, miss) / self.limits.take(index)

    def along(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """The samples of the segments from `a` to `b`, where each segment's begin, and their progress."""
        counts = b - a
        index, offsets = ragged(a, counts)
        starts, spans = self.times[a].repeat(counts), (self.times[b] - self.times[a]).repeat(counts)
        return index, offsets, (self.times.take(index) - starts) / spans

    def _lines(self, a: Array, b: Array) -> tuple[Array, Array]:
        """An `Attempt`'s result for straight segments."""
        counts = b - a
        index, _, s = self.along(a, b)
        first = self.values.take(a, axis=1)
        change = self.values.take(b, axis=1) - first
        starts, changes = first.repeat(counts, axis=1), change.repeat(counts, axis=1)
        slopes = np.array([change, change]) / (self.times[b] - self.times[a])
        if not self.form.slerps:
            return self.excess(starts + s * changes, index), slopes
        cosines = np.einsum("ij,ij->j", first, first + change).repeat(counts)
        excess = self.excess(starts + nlerp_progress(s, cosines) * changes, index)
        if self.form.nlerp_too:
            excess = np.maximum(excess, self.excess(starts + s * changes, index))
        excess[cosines < 1e-3] = np.inf  # a player would take the other way
        return excess, slopes

    def _attempt(self, a: Array, b: Array, handles: str, boost: Array | float) -> tuple[Array, Array]:
        if handles == "straight":
            return self._lines(a, b)
        counts = b - a
        index, offsets, s = self.along(a, b)
        span, first = self.times[b] - self.times[a], self.values.take(a, axis=1)
        change = self.values.take(b, axis=1) - first
        # The segment is its chord plus u * early + v * late.
        played = first.repeat(counts, axis=1) + s * change.repeat(counts, axis=1)
        early, late = s * (1 - s) ** 2, s * s * (1 - s)
        weights = self.weights.take(index) * boost
        off_chord = (self.values.take(index, axis=1) - played) * weights
        r0, r1 = (np.add.reduceat(off_chord * shape, offsets, axis=1) for shape in (early, late))
        # A slight pull towards u = v makes a segment with one inner sample a parabola.
        g00 = np.add.reduceat(weights * early * early, offsets) + 1.001e-7
        g01 = np.add.reduceat(weights * early * late, offsets) - 1e-7
        g11 = np.add.reduceat(weights * late * late, offsets) + 1.001e-7
        u = (r0 * g11 - r1 * g01) / (g00 * g11 - g01 * g01)
        v = (r1 - g01 * u) / g11
        if handles == "aligned" and (self.aligned[a].any() or self.aligned[b].any()):
            tied_u = span * self.slopes.take(a, axis=1) - change
            tied_v = change - span * self.slopes.take(b, axis=1)
            u = np.where(self.aligned[a], tied_u, np.where(self.aligned[b], (r0 - g01 * tied_v) / g00, u))
            v = np.where(self.aligned[b], tied_v, (r1 - g01 * u) / g11)
        played += early * u.repeat(counts, axis=1) + late * v.repeat(counts, axis=1)
        return self.excess(played, index), np.array([change + u, change - v]) / span

    def solve(self, a: Array, b: Array, handles: str = "aligned") -> tuple[Array, Array]:
        """For segments from sample `a` to `b`: the worst excess (1 at the limit) and both end slopes."""
        if not len(a):
            return np.empty(0), np.empty((2, len(self.values), 0))
        tied = (handles == "aligned") & self.aligned[a] & self.aligned[b]
        return best_of(
            lambda rows, boost: self._attempt(a[rows], b[rows], handles, boost),
            b - a,
            ~tied & (handles != "straight"),
        )

    def fits(self, a: Array, b: Array) -> Array:
        return self.solve(a, b, "straight" if self.form.lines_only else "aligned")[0] <= 1
