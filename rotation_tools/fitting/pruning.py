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
class Segments:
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


def _pass(cubics: Cubics, choices: Array, old: Segments, taken: int, phase: int) -> Segments:
    """Try chains that do not overlap: the keys that are taken, and two more on each side where there are."""
    count, width = len(old.a), taken + 3
    loose = np.append(cubics.guessed[old.a], [False, False])
    # Counted from the last key that stays, so that a track's result does not depend on the others.
    nth = np.arange(count + 2) - np.maximum.accumulate(np.where(loose, 0, np.arange(count + 2)))
    last = np.flatnonzero((nth >= taken) & ((nth - taken) % width == phase))
    if not len(last):
        return old
    links = last[:, None] + np.arange(-taken - 1, 2)
    before, after = loose[links[:, 1]], loose[links[:, -1]]
    links[:, 0] += ~before
    links[:, -1] -= ~after

    places = np.searchsorted(choices, old.a[links[:, 2:-1]])
    moved = np.rint(places[:, :-1] + np.diff(places) * np.arange(1, taken) / taken).astype(np.intp)
    knots = np.column_stack([old.a[links[:, :2]], choices[moved], old.b[links[:, -2:]]])
    pinned = np.array([before & loose[links[:, 0]], after & loose[links[:, -1] + 1]])
    pins = np.array([old.slopes[0][:, links[:, 0]], old.slopes[1][:, links[:, -1]]])
    worst, slopes = best_of(
        lambda rows, boost: _attempt(cubics, knots[rows], pinned[:, rows], pins[..., rows], boost),
        knots[:, -1] - knots[:, 0],
        np.ones(len(knots), dtype=bool),
    )

    chain, link = np.nonzero((worst <= 1)[:, None] & (np.diff(knots) > 0))
    place = np.delete(links, 2, axis=1)[chain, link]
    a, b, excess, ends = old.a.copy(), old.b.copy(), old.worst.copy(), old.slopes.copy()
    a[place], b[place], excess[place] = knots[chain, link], knots[chain, link + 1], worst[chain]
    ends[..., place] = slopes[link, :, chain].T, slopes[link + 1, :, chain].T
    return Segments(*(np.delete(part, links[worst <= 1, 2], axis=-1) for part in (a, b, excess, ends)))


def prune(cubics: Cubics, segments: Segments) -> Segments:
    """A segment that changes fits, and keys that must stay do."""
    if not cubics.guessed.any():
        return segments
    choices = np.flatnonzero(cubics.ranks >= Rank.CANDIDATE)
    for taken in _PASSES:
        for phase in range(taken + 3):
            segments = _pass(cubics, choices, segments, taken, phase)
    return segments
