"""Few Bézier keys for sampled channel values, within an angle.

Keys lie on the samples. With its handles a third of the way along, a segment is a cubic in time,
so its free handles come from linear least squares. Each stretch between keys that must stay is a
lane, which looks for the longest segment that fits, again and again. All lanes of all tracks take
their turn together, in one set of array operations.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..core.arrays import Array
from .curve import Interpolation
from .spelling import LOCATION, rotations_of

# Longer lanes are cut, so that the number of rounds does not grow with the length of a clip.
_LANE = 512
_BLOCK = 1 << 15  # samples fitted at once, which bounds the temporary arrays


class Rank(IntEnum):
    """Whether a sample can become a key."""

    GUARD = 0  # only watches for spikes between the samples that the tolerance is about
    NEVER = 1
    LAST_RESORT = 2
    CANDIDATE = 3
    KEY = 4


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
    wishes: Array  # the interpolation wanted after a KEY. LINEAR is granted where it fits


@dataclass(frozen=True)
class Keys:
    """Keys at some of the samples, and the segments between them."""

    at: Array
    interpolations: Array
    leaving: Array  # (segments, channels) slopes
    arriving: Array
    fits: Array


def _ragged(starts: Array, counts: Array) -> tuple[Array, Array]:
    """The ranges start..start + count end to end, and where each begins."""
    offsets = np.cumsum(counts) - counts
    return np.arange(counts.sum()) + np.repeat(starts - offsets, counts), offsets


class _Fitter:
    def __init__(self, mode: str, stretches: list[Samples]) -> None:
        def joined(name: str) -> Array:
            return np.concatenate([getattr(stretch, name).T for stretch in stretches], axis=-1)

        self.mode = mode
        self.times, self.ranks, self.wishes = joined("times"), joined("ranks"), joined("wishes")
        self.values, self.targets, self.slopes = (
            np.ascontiguousarray(joined(name)) for name in ("values", "targets", "slopes")
        )
        self.aligned = joined("aligned")
        limits = joined("limits")
        self.limits = limits**2 if mode == LOCATION else np.sin(np.minimum(limits, np.pi) / 2) ** 2
        self.weights = np.where(self.ranks == Rank.GUARD, 0.3, 1.0)
        self.ends = np.cumsum([len(stretch.times) for stretch in stretches])

    def _excess(self, played: Array, index: Array) -> Array:
        """The square of each error over its limit."""
        targets = self.targets.take(index, axis=1)
        if self.mode != LOCATION:
            played = rotations_of(self.mode, played.T).T
            targets *= np.einsum("ij,ij->j", played, targets)
        miss = played - targets
        return np.einsum("ij,ij->j", miss, miss) / self.limits.take(index)

    def _solve_block(self, a: Array, b: Array, handles: str) -> tuple[Array, Array, Array]:
        counts = b - a
        index, offsets = _ragged(a, counts)
        span, first = self.times[b] - self.times[a], self.values.take(a, axis=1)
        change = self.values.take(b, axis=1) - first
        s = (self.times.take(index) - np.repeat(self.times[a], counts)) / np.repeat(span, counts)
        played = np.repeat(first, counts, axis=1) + s * np.repeat(change, counts, axis=1)
        u = v = np.zeros_like(change)
        if handles != "straight":
            # The segment is its chord plus u * early + v * late.
            early, late = s * (1 - s) ** 2, s * s * (1 - s)
            weights = self.weights.take(index)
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
            played += early * np.repeat(u, counts, axis=1) + late * np.repeat(v, counts, axis=1)
        worst = np.maximum.reduceat(self._excess(played, index), offsets)
        return worst, (change + u) / span, (change - v) / span

    def solve(self, a: Array, b: Array, handles: str = "aligned") -> tuple[Array, Array, Array]:
        """For segments from sample `a` to `b`: the worst excess (1 at the limit) and both end slopes."""
        if not len(a):
            return np.empty(0), self.values[:, :0], self.values[:, :0]
        cuts = np.flatnonzero(np.diff(np.cumsum(b - a) // _BLOCK)) + 1
        if not len(cuts):
            return self._solve_block(a, b, handles)
        blocks = [
            self._solve_block(*ends, handles)
            for ends in zip(np.split(a, cuts), np.split(b, cuts), strict=True)
        ]
        worst, leaving, arriving = (np.concatenate(part, axis=-1) for part in zip(*blocks, strict=True))
        return worst, leaving, arriving

    def fits(self, a: Array, b: Array) -> Array:
        return self.solve(a, b)[0] <= 1

    def _longest_segments(self, choices: Array, start: Array, stop: Array) -> Array:
        """Walk each lane from `start` to `stop`. These and the keys returned are indices into `choices`."""
        found = [np.empty(0, dtype=np.intp)]
        good, bad, guess = start + 1, stop + 1, np.full(len(start), 8)
        while len(start):
            settled = bad - good <= 1
            found.append(good[settled & (good < stop)])
            guess = np.where(settled, np.maximum(good - start, 2), guess)
            start = np.where(settled, good, start)
            good, bad = np.where(settled, start + 1, good), np.where(settled, stop + 1, bad)
            going = good < stop
            start, stop, good, bad, guess = (part[going] for part in (start, stop, good, bad, guess))
            growing = np.minimum(start + np.maximum(guess, (good - start) * 3 // 2 + 1), stop)
            probe = np.where(bad > stop, growing, (good + bad) // 2)
            fits = self.fits(choices[start], choices[probe])
            good, bad = np.where(fits, probe, good), np.where(fits, bad, probe)
        return np.concatenate(found)

    def _drop_seams(self, choices: Array, keys: Array, seams: Array) -> Array:
        """Remove those of the keys that were only placed to cut lanes and are not needed."""
        while len(seams):
            trying, seams = seams[::2], seams[1::2]
            place = np.searchsorted(keys, trying)
            keys = np.delete(keys, place[self.fits(choices[keys[place - 1]], choices[keys[place + 1]])])
        return keys

    def _spread(self, choices: Array, keys: Array, start: Array, stop: Array) -> Array:
        """Space a lane's keys evenly where that fits too. Taking the longest first crowds its end."""
        first = np.searchsorted(keys, start)
        counts = np.searchsorted(keys, stop) - first
        place, offsets = _ragged(first, counts)
        nth, pace = place - np.repeat(first, counts), np.repeat((stop - start) / counts, counts)
        a, b = (np.repeat(start, counts) + np.rint((nth + end) * pace).astype(np.intp) for end in (0, 1))
        even = np.repeat(np.logical_and.reduceat(self.fits(choices[a], choices[b]), offsets), counts)
        keys = keys.copy()
        keys[place[even]] = a[even]
        return keys

    def keys_within(self, a: Array, b: Array, rank: Rank) -> Array:
        """The keys, of at least `rank`, that the stretches from `a` to `b` need."""
        allowed = self.ranks >= rank
        allowed[a] = allowed[b] = True
        choices = np.flatnonzero(allowed)
        start, stop = np.searchsorted(choices, a), np.searchsorted(choices, b)
        open_ = np.flatnonzero(stop - start > 1)
        open_ = open_[~self.fits(a[open_], b[open_])]
        start, stop = start[open_], stop[open_]
        if not len(start):
            return start
        pieces = (stop - start - 1) // _LANE + 1
        nth = _ragged(np.zeros_like(pieces), pieces)[0]
        starts = np.repeat(start, pieces) + nth * _LANE
        stops = np.minimum(starts + _LANE, np.repeat(stop, pieces))
        keys = np.unique(np.concatenate([starts, stops, self._longest_segments(choices, starts, stops)]))
        return choices[self._spread(choices, self._drop_seams(choices, keys, starts[nth > 0]), start, stop)]

    def _segments(self, is_key: Array) -> tuple[Array, Array]:
        keys = np.flatnonzero(is_key)
        within = ~np.isin(keys[1:], self.ends)
        return keys[:-1][within], keys[1:][within]

    def _handles(self, a: Array, b: Array, kinds: Array) -> tuple[Array, Array, Array]:
        """Aligned handles where they fit, or else whichever of free and straight ones is better."""
        leaving = (self.values[:, b] - self.values[:, a]) / (self.times[b] - self.times[a])
        leaving[:, kinds[a] == Interpolation.CONSTANT] = 0
        arriving = leaving.copy()
        worst = np.where(kinds[a] == Interpolation.BEZIER, np.inf, 0)
        for handles in ("aligned", "free", "straight"):
            todo = np.flatnonzero(worst > 1)
            trial = self.solve(a[todo], b[todo], handles)
            better = trial[0] < worst[todo]
            for result, part in zip((worst, leaving, arriving), trial, strict=True):
                result[..., todo[better]] = part[..., better]
        return worst, leaving, arriving

    def run(self) -> list[Keys]:
        is_key = self.ranks == Rank.KEY
        kinds = np.where(is_key, self.wishes, Interpolation.BEZIER).astype(np.uint8)
        a, b = self._segments(is_key)
        lines = kinds[a] == Interpolation.LINEAR
        kinds[a[lines][self.solve(a[lines], b[lines], "straight")[0] > 1]] = Interpolation.BEZIER
        open_ = kinds[a] == Interpolation.BEZIER
        for rank in (Rank.CANDIDATE, Rank.LAST_RESORT):
            is_key[self.keys_within(a[open_], b[open_], rank)] = True
            a, b = self._segments(is_key)
            worst, leaving, arriving = self._handles(a, b, kinds)
            open_ = worst > 1
            if not open_.any() or not np.any(self.ranks == Rank.LAST_RESORT):
                break

        results = []
        for first, past in zip(np.append(0, self.ends[:-1]), self.ends, strict=True):
            own = slice(*np.searchsorted(a, (first, past)))
            at = np.append(a[own], past - 1) - first
            results.append(Keys(at, kinds[a[own]], leaving[:, own].T, arriving[:, own].T, worst[own] <= 1))
        return results


def fit(mode: str, stretches: list[Samples]) -> list[Keys]:
    """The keys for each stretch. Where no choice of keys holds the limits, `fits` says so."""
    return _Fitter(mode, stretches).run()
