"""Sampling a `Thinning`, whose values are the base's own, and telling which segments it replaces."""

import numpy as np

from ..core.arrays import Array
from ..curves.curve import Interpolation
from ..curves.modes import rotations_of
from ..curves.track import Track
from .cubics import Rank, Samples
from .key_search import Keys
from .requests import Thinning
from .sample_times import has_choices, keyed_on_edges, limits_at, sample_times

_SLOPE_REACH = 1.5  # frames


def _steady_slopes(base: Track, times: Array) -> Array:
    """Noise would tilt a slope, so it is taken across a few frames."""
    reach = np.minimum(_SLOPE_REACH, np.minimum(times - times[0], times[-1] - times)).clip(1e-3)
    return (base.values_at(times + reach) - base.values_at(times - reach)) / (2 * reach[:, None])


def _stretch(thinning: Thinning, base: Track, start: float, end: float) -> Samples:
    # With free handles a segment stays as it is unless it is merged, so one guard is enough.
    at = sample_times(thinning, start, end, one_guard=not thinning.aligned)
    values = base.values_at(at.times)
    slopes, aligned = np.zeros_like(values), np.zeros(len(values), dtype=bool)
    if thinning.aligned and has_choices(at):
        slopes, aligned = _steady_slopes(base, at.times), at.ranks != Rank.KEY
    targets, limits = (
        rotations_of(base.mode, values),
        limits_at(at, values, thinning.goal.tolerances(at.times)),
    )
    return Samples(at.times, values, targets, limits, at.ranks, slopes, aligned, aligned, at.wishes)


def sample_thinning(thinning: Thinning) -> tuple[Track, list[Samples]]:
    base = keyed_on_edges(thinning)
    return base, [_stretch(thinning, base, start, end) for start, end in thinning.layout.spans]


def replaced_segments(thinning: Thinning, samples: Samples, keys: Keys) -> Array:
    """Which fitted segments take the place of the old ones. The others stay exactly as they were."""
    merges = np.diff(np.cumsum(samples.ranks >= Rank.CANDIDATE)[keys.at]) > 1
    return (merges | (keys.fits & thinning.aligned)) & (keys.interpolations != Interpolation.CONSTANT)
