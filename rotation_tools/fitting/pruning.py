"""Fewer keys with aligned handles, where the slopes at the samples are only guesses.

The search for keys holds each slope fixed, and a capture's noise then keeps segments short. Here a few
neighbouring keys are replaced by one key less, and the slopes around them are solved together.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .cubics import Cubics, Rank, best_of

# How many keys are taken at a time, pass by pass. More passes save only a few keys in a hundred.
_PASSES = (1, 2, 3, 1, 2, 4, 3)


@dataclass(frozen=True)
class Fits:
    a: Array  # the samples at which they start
    b: Array  # and end
    worst: Array
    slopes: Array  # (leaving and arriving, channels, segments)


def _attempt(
    cubics: Cubics, knots: Array, pinned: Array, pins: Array, boost: Array | float
) -> tuple[Array, Array]:
    """One slope for each of `knots` (chains, knots). `pinned` ends of a chain keep the slope in `pins`."""
    chain, link = np.nonzero(np.diff(knots))
    a, b = knots[chain, link], knots[chain, link + 1]
    counts = b - a
    index, offsets, s = cubics.along(a, b)
    span = np.repeat(cubics.times[b] - cubics.times[a], counts)

    def spread(per_link: Array) -> Array:
        return np.repeat(per_link, counts, axis=1)

    first = cubics.values.take(a, axis=1)
    flat = spread(first) + s * s * (3 - 2 * s) * spread(cubics.values.take(b, axis=1) - first)
    shapes = span * s * (1 - s) ** 2, -span * s * s * (1 - s)
    weights, rest = cubics.weights.take(index) * boost, cubics.values.take(index, axis=1) - flat

    unit = np.eye(knots.shape[1])
    matrix, sums = np.tile(1e-12 * unit, (len(knots), 1, 1)), np.zeros((*knots.shape, len(first)))
    for end, shape in enumerate(shapes):
        sums[chain, link + end] += np.add.reduceat(weights * shape * rest, offsets, axis=1).T
        for other in (0, 1):
            matrix[chain, link + end, link + other] += np.add.reduceat(
                weights * shape * shapes[other], offsets
            )
    for end in (0, -1):
        matrix[pinned[end], end], sums[pinned[end], end] = unit[end], pins[end].T[pinned[end]]
    slopes = np.linalg.solve(matrix, sums).transpose(1, 2, 0)
    for end, shape in enumerate(shapes):
        flat += shape * spread(slopes[link + end, :, chain].T)
    return cubics.excess(flat, index), slopes


@dataclass(frozen=True)
class _Chains:
    """Runs of segments that do not overlap: those at the keys that are taken, and one more on each side."""

    links: Array  # (chains, segments). One at an end is there twice where the chain can't reach farther
    pinned: Array  # (2, chains): whether its first and last slope have to stay


def _chains(cubics: Cubics, old: Fits, taken: int, phase: int) -> _Chains:
    is_loose = np.append(cubics.guessed[old.a], [False, False])  # whether each segment's first key may go
    numbers = np.arange(len(is_loose))
    # Counted from the last key that stays, so that a track's result does not depend on the others.
    nth = numbers - np.maximum.accumulate(np.where(is_loose, 0, numbers))
    last_taken = np.flatnonzero((nth >= taken) & ((nth - taken) % (taken + 3) == phase))
    links = last_taken[:, None] + np.arange(-taken - 1, 2)
    reaches_back, reaches_on = is_loose[links[:, 1]], is_loose[links[:, -1]]
    links[:, 0] += ~reaches_back
    links[:, -1] -= ~reaches_on
    return _Chains(
        links, np.array([reaches_back & is_loose[links[:, 0]], reaches_on & is_loose[links[:, -1] + 1]])
    )


def _with_one_key_less(old: Fits, choices: Array, links: Array) -> Array:
    """Each chain's keys, as samples. The new ones are spread over the stretch of those that are taken."""
    places = np.searchsorted(choices, old.a[links[:, 2:-1]])
    taken = places.shape[1]
    moved = np.rint(places[:, :-1] + np.diff(places) * np.arange(1, taken) / taken).astype(np.intp)
    return np.column_stack([old.a[links[:, :2]], choices[moved], old.b[links[:, -2:]]])


def _replaced(old: Fits, links: Array, knots: Array, worst: Array, slopes: Array) -> Fits:
    """With the new segments of the chains that fit. The third of each such chain's old ones goes."""
    chain, link = np.nonzero((worst <= 1)[:, None] & (np.diff(knots) > 0))
    place = np.delete(links, 2, axis=1)[chain, link]
    a, b, excess, ends = old.a.copy(), old.b.copy(), old.worst.copy(), old.slopes.copy()
    a[place], b[place], excess[place] = knots[chain, link], knots[chain, link + 1], worst[chain]
    ends[..., place] = slopes[link, :, chain].T, slopes[link + 1, :, chain].T
    return Fits(*(np.delete(part, links[worst <= 1, 2], axis=-1) for part in (a, b, excess, ends)))


def _pass(cubics: Cubics, choices: Array, old: Fits, chains: _Chains) -> Fits:
    links = chains.links
    if not len(links):
        return old
    knots = _with_one_key_less(old, choices, links)
    pins = np.array([old.slopes[0][:, links[:, 0]], old.slopes[1][:, links[:, -1]]])
    worst, slopes = best_of(
        lambda rows, boost: _attempt(cubics, knots[rows], chains.pinned[:, rows], pins[..., rows], boost),
        knots[:, -1] - knots[:, 0],
        np.ones(len(knots), dtype=bool),
    )
    return _replaced(old, links, knots, worst, slopes)


def prune(cubics: Cubics, segments: Fits) -> Fits:
    """A segment that changes fits, and keys that must stay do."""
    if not cubics.guessed.any():
        return segments
    choices = np.flatnonzero(cubics.ranks >= Rank.CANDIDATE)
    for taken in _PASSES:
        for phase in range(taken + 3):
            segments = _pass(cubics, choices, segments, _chains(cubics, segments, taken, phase))
    return segments
