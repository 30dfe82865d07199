"""Few Bézier keys for sampled channel values, within an angle.

Keys lie on the samples. Each stretch between keys that must stay is a lane, which looks for the longest
segment that fits, again and again. All lanes of all tracks take their turn together.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, gaps
from ..curves.curve import Interpolation
from .cubics import Cubics, Form, Rank, Samples, ragged
from .pruning import Fits, prune
from .requests import Columns
from .shared_columns import Gap, share_columns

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


class _Lanes(NamedTuple):
    """Each lane's search for the farthest end of a segment from `start`. All arrays are (lanes,)."""

    start: Array
    stop: Array  # the end of the lane
    good: Array  # the farthest end that is known to fit
    bad: Array  # the nearest that is known not to. Past `stop` while there is none
    guess: Array  # the length to try first

    @classmethod
    def at(cls, start: Array, stop: Array, guess: Array) -> "_Lanes":
        return cls(start, stop, start + 1, stop + 1, guess)

    def moved_on(self) -> tuple["_Lanes", Array]:
        """Start anew where a search has ended, and drop the lanes that are done. Also the keys found."""
        ended = self.bad - self.good <= 1
        # The next segment is likely to be as long as this one.
        fresh = self.at(self.good, self.stop, np.maximum(self.good - self.start, 2))
        table = np.where(ended, fresh, self)
        lanes = _Lanes(*table)
        return _Lanes(*table[:, lanes.good < lanes.stop]), self.good[ended & (self.good < self.stop)]

    def probes(self) -> Array:
        """The ends to try next: half as far again until one fails, and then half way between."""
        length = np.maximum(self.guess, (self.good - self.start) * 3 // 2 + 1)
        growing = np.minimum(self.start + length, self.stop)
        return np.where(self.bad > self.stop, growing, (self.good + self.bad) // 2)

    def narrowed(self, probes: Array, fits: Array) -> "_Lanes":
        return self._replace(good=np.where(fits, probes, self.good), bad=np.where(fits, self.bad, probes))


class _Fitter(Cubics):
    def _longest_segments(self, choices: Array, start: Array, stop: Array) -> Array:
        """Walk each lane from `start` to `stop`. These and the keys returned are indices into `choices`."""
        found = [np.empty(0, dtype=np.intp)]
        lanes = _Lanes.at(start, stop, np.full(len(start), 8))
        while len(lanes.start):
            lanes, keys = lanes.moved_on()
            found.append(keys)
            probe = lanes.probes()
            lanes = lanes.narrowed(probe, self.fits(choices[lanes.start], choices[probe]))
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
        within = gaps(self.ends.searchsorted(keys, side="right")) == 0
        return keys[:-1][within], keys[1:][within]

    def _handles(self, a: Array, b: Array, kinds: Array) -> tuple[Array, Array]:
        """Aligned handles where they fit, or else whichever of free and straight ones is better."""
        chords = (self.values[:, b] - self.values[:, a]) / (self.times[b] - self.times[a])
        chords[:, kinds[a] == Interpolation.CONSTANT] = 0
        slopes = np.array([chords, chords])
        if self.form.lines_only:
            return np.where(kinds[a] == Interpolation.CONSTANT, 0, self.solve(a, b, "straight")[0]), slopes
        worst = np.where(kinds[a] == Interpolation.BEZIER, np.inf, 0)
        for handles in ("aligned", "free", "straight"):
            todo = np.flatnonzero(worst > 1)
            if not len(todo):
                break
            trial = self.solve(a[todo], b[todo], handles)
            better = trial[0] < worst[todo]
            for result, part in zip((worst, slopes), trial, strict=True):
                result[..., todo[better]] = part[..., better]
        return worst, slopes

    def place_keys(self) -> None:
        """Choose the segments' interpolations, and the keys that they need among the best samples."""
        self.is_key = self.ranks == Rank.KEY
        usual = Interpolation.LINEAR if self.form.lines_only else Interpolation.BEZIER
        self.kinds = kinds = np.where(self.is_key, self.wishes, usual).astype(np.uint8)
        a, b = self._segments(self.is_key)
        lines = kinds[a] == Interpolation.LINEAR
        kinds[a[lines][self.solve(a[lines], b[lines], "straight")[0] > 1]] = usual
        open_ = kinds[a] == usual
        self.is_key[self.keys_within(a[open_], b[open_], Rank.CANDIDATE)] = True

    def gaps_with_keys(self, columns: list[Columns | None]) -> list[Gap]:
        """The stretches from one pose to the next that got keys, where a stretch has `columns`."""
        if not any(columns):
            return []
        a, b = self._segments(self.ranks == Rank.KEY)
        keys_so_far = self.is_key.cumsum()
        busy = keys_so_far[b] - keys_so_far[a] > 1
        found = zip(a[busy].tolist(), b[busy].tolist(), self.ends.searchsorted(b[busy]).tolist(), strict=True)
        return [
            Gap(self, self.is_key, first, last, shared) for first, last, n in found if (shared := columns[n])
        ]

    def finish(self) -> list[Keys]:
        """Solve the handles, with keys on subframes too where nothing else will do."""
        kinds = self.kinds
        a, b = self._segments(self.is_key)
        worst, slopes = self._handles(a, b, kinds)
        if (worst > 1).any() and (self.ranks == Rank.LAST_RESORT).any():
            self.is_key[self.keys_within(a[worst > 1], b[worst > 1], Rank.LAST_RESORT)] = True
            a, b = self._segments(self.is_key)
            worst, slopes = self._handles(a, b, kinds)

        fitted = prune(self, Fits(a, b, worst, slopes))
        results = []
        for first, past in zip(np.append(0, self.ends[:-1]), self.ends, strict=True):
            own = slice(*np.searchsorted(fitted.a, (first, past)))
            starts, (leaving, arriving) = fitted.a[own], fitted.slopes[..., own]
            at = np.append(starts, past - 1) - first
            results.append(Keys(at, kinds[starts], leaving.T, arriving.T, fitted.worst[own] <= 1))
        return results


def fit(stretches: list[tuple[Form, Samples, Columns | None]]) -> list[Keys]:
    """The keys for each stretch, which comes with its form. Where none hold the limits, `fits` says so."""
    by_form = defaultdict(list)
    for form, samples, columns in stretches:
        by_form[form].append((samples, columns))
    fitters, busy = {}, []
    for form, own in by_form.items():
        fitters[form] = _Fitter(form, [samples for samples, _ in own])
        fitters[form].place_keys()
        busy += fitters[form].gaps_with_keys([columns for _, columns in own])
    share_columns(busy)
    fitted = {form: iter(fitter.finish()) for form, fitter in fitters.items()}
    return [next(fitted[form]) for form, *_ in stretches]
