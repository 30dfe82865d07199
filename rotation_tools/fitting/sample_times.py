"""The times at which a request is sampled, and what each of them is for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, gaps, length
from ..curves.curve import SAME_FRAME, Interpolation, among, merged
from ..curves.rekeying import keyed_on
from ..curves.splitting import split_exactly
from ..curves.track import Track, Window
from .cubics import Rank
from .requests import Request, storable

# Between samples the error may be this many tolerances before it counts as a spike.
_GUARD_SLACK = 1.5


@dataclass(frozen=True)
class Times:
    """In order. The three arrays have one length."""

    times: Array
    ranks: Array
    wishes: Array  # the interpolation that is wanted after a KEY

    @cached_property
    def is_guard(self) -> Array:
        return self.ranks == Rank.GUARD


def keyed_on_edges(request: Request) -> Track:
    """The base, with keys in all channels where a span or a loop starts or ends."""
    base = request.base
    edges = merged(np.unique(request.layout.spans), np.unique(base.loop_ends))
    if base.is_full and among(edges, base.frames).all():
        return base
    return keyed_on(base, edges, split_exactly)


def _ranked(request: Request, start: float, end: float) -> tuple[Array, Array]:
    """The frames on which the tolerance holds, and their ranks."""
    layout, subframes = request.layout, request.goal.subframes

    def within(frames: Array) -> Array:
        return frames[frames.searchsorted(start + SAME_FRAME) : frames.searchsorted(end - SAME_FRAME)]

    keys = np.concatenate([[start], within(layout.poses), [end] * bool(end > start)])
    choices = within(np.arange(np.ceil(start), end) if layout.grid is None else layout.grid)
    times = merged(merged(keys, choices), within(request.goal.outline.frames))
    if layout.grid is not None or subframes > 1:
        fine = storable(np.arange(np.ceil(start * subframes), end * subframes) / subframes)
        times = merged(times, within(fine))
    ranks = np.full(len(times), Rank.LAST_RESORT if layout.grid is None else Rank.NEVER, dtype=np.uint8)
    ranks[among(times, choices)] = Rank.KEY if layout.bake else Rank.CANDIDATE
    ranks[among(times, keys)] = Rank.KEY
    return times, ranks


def _step_ends(steps: Array, times: Array, ranks: Array) -> tuple[Array, Array]:
    """The samples on which each of `steps` (n, 2) starts and ends, of those that can be keys."""
    steps = steps[(steps[:, 1] > times[0] + SAME_FRAME) & (steps[:, 0] < times[-1] + SAME_FRAME)]
    places = np.flatnonzero(ranks >= Rank.LAST_RESORT)
    first, last = np.searchsorted(times[places], steps.T - SAME_FRAME).clip(max=len(places) - 1)
    first = np.minimum(first, last - 1)  # a jump has no length, and takes the gap before it
    return places[first[first >= 0]], places[last[first >= 0]]


def _with_wishes(request: Request, times: Array, ranks: Array) -> Times:
    """Steps get keys at both ends, and no samples between those."""
    outline, in_step = request.goal.outline, np.zeros(len(times), dtype=bool)
    if len(outline.steps):
        first, last = _step_ends(outline.steps, times, ranks)
        ranks[first] = ranks[last] = Rank.KEY
        opened, closed = (np.bincount(ends, minlength=len(times)) for ends in (first, last))
        in_step = np.cumsum(opened - closed) > 0

    usual = Interpolation.LINEAR if request.base.lines_only else Interpolation.BEZIER
    wishes = np.full(len(times), usual, dtype=np.uint8)
    keys = (ranks == Rank.KEY).nonzero()[0]
    if len(outline.lines) and len(keys) > 1:
        lines = Window(outline.lines).holds(times[keys[:-1]], times[keys[1:]])
        if request.base.extrapolates:
            lines[[0, -1]] = False  # only a Bézier key can run on at a slope of its own
        wishes[keys[:-1][lines]] = Interpolation.LINEAR
    wishes[in_step] = Interpolation.CONSTANT
    kept = ~in_step | (ranks == Rank.KEY)
    return Times(times[kept], ranks[kept], wishes[kept])


def _with_guards(plain: Times, one_will_do: bool) -> Times:
    """Add samples between the samples, to watch for spikes. It takes two to pin a cubic down."""
    is_key = plain.ranks == Rank.KEY
    wanted = plain.wishes[is_key][is_key.cumsum() - 1][:-1]  # in the gap after each sample
    guards = 1 if one_will_do or not (wanted == Interpolation.BEZIER).any() else 2
    # One row for each sample: the sample itself, and the guards after it.
    shares = np.arange(guards + 1) / (guards + 1)
    times = plain.times[:, None] + np.concatenate([gaps(plain.times), [0]])[:, None] * shares
    ranks = np.full(times.shape, Rank.GUARD, dtype=np.uint8)
    wishes = np.full(times.shape, Interpolation.BEZIER, dtype=np.uint8)
    ranks[:, 0], wishes[:, 0] = plain.ranks, plain.wishes
    used = np.zeros(times.shape, dtype=bool)
    used[:, 0], used[:-1, 1:] = True, (wanted != Interpolation.CONSTANT)[:, None]
    return Times(times[used], ranks[used], wishes[used])


def sample_times(request: Request, start: float, end: float, one_guard: bool = False) -> Times:
    return _with_guards(_with_wishes(request, *_ranked(request, start, end)), one_guard)


def limits_at(at: Times, values: Array, tolerance: Array | float) -> Array:
    """The tolerance, less what float32 values and frames may add to the error."""
    speeds = np.concatenate([length(gaps(values)) / gaps(at.times), [0]])
    rounding = 2.4e-7 * np.abs(values).max() + 6e-8 * np.abs(at.times) * speeds
    limits = np.maximum(0.995 * tolerance - rounding, tolerance / 2)
    return limits * np.where(at.is_guard, _GUARD_SLACK, 1)


def has_choices(at: Times) -> bool:
    """Whether a key may be added anywhere, or a segment is wanted as a cubic."""
    return bool(((at.wishes == Interpolation.BEZIER) & ~at.is_guard)[:-1].any())
