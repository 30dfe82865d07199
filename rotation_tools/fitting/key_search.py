"""Few Bézier keys for sampled channel values, within an angle.

Keys lie on the samples. Each stretch between keys that must stay is a lane, which looks for the longest
segment that fits, again and again. All lanes of all tracks take their turn together.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..curves.curve import Interpolation
from .cubics import Cubics, Rank, Samples, ragged
from .pruning import Segments, prune

# Longer lanes are cut, so that the number of rounds does not grow with the length of a clip.
_LANE = 512


@dataclass(frozen=True)
class Keys:
    """Keys at some of the samples, and the segments between them."""

    at: Array
    interpolations: Array
    leaving: Array  # (segments, channels) slopes
    arriving: Array
    fits: Array


class _Fitter(Cubics):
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
        place, offsets = ragged(first, counts)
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
        nth = ragged(np.zeros_like(pieces), pieces)[0]
        starts = np.repeat(start, pieces) + nth * _LANE
        stops = np.minimum(starts + _LANE, np.repeat(stop, pieces))
        keys = np.unique(np.concatenate([starts, stops, self._longest_segments(choices, starts, stops)]))
        return choices[self._spread(choices, self._drop_seams(choices, keys, starts[nth > 0]), start, stop)]

    def _segments(self, is_key: Array) -> tuple[Array, Array]:
        keys = np.flatnonzero(is_key)
        within = ~np.isin(keys[1:], self.ends)
        return keys[:-1][within], keys[1:][within]

    def _handles(self, a: Array, b: Array, kinds: Array) -> tuple[Array, Array]:
        """Aligned handles where they fit, or else whichever of free and straight ones is better."""
        chords = (self.values[:, b] - self.values[:, a]) / (self.times[b] - self.times[a])
        chords[:, kinds[a] == Interpolation.CONSTANT] = 0
        slopes = np.array([chords, chords])
        worst = np.where(kinds[a] == Interpolation.BEZIER, np.inf, 0)
        for handles in ("aligned", "free", "straight"):
            todo = np.flatnonzero(worst > 1)
            trial = self.solve(a[todo], b[todo], handles)
            better = trial[0] < worst[todo]
            for result, part in zip((worst, slopes), trial, strict=True):
                result[..., todo[better]] = part[..., better]
        return worst, slopes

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
            worst, slopes = self._handles(a, b, kinds)
            open_ = worst > 1
            if not open_.any() or not np.any(self.ranks == Rank.LAST_RESORT):
                break

        fitted = prune(self, Segments(a, b, worst, slopes))
        results = []
        for first, past in zip(np.append(0, self.ends[:-1]), self.ends, strict=True):
            own = slice(*np.searchsorted(fitted.a, (first, past)))
            starts, (leaving, arriving) = fitted.a[own], fitted.slopes[..., own]
            at = np.append(starts, past - 1) - first
            results.append(Keys(at, kinds[starts], leaving.T, arriving.T, fitted.worst[own] <= 1))
        return results


def fit(mode: str, stretches: list[Samples]) -> list[Keys]:
    """The keys for each stretch. Where no choice of keys holds the limits, `fits` says so."""
    return _Fitter(mode, stretches).run()
