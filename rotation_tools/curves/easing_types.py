"""Blender's easing types, from Sinusoidal to Elastic."""

import numpy as np

from ..core.arrays import TAU, Array
from .curve import Curve, Interpolation

_AUTOMATIC, _IN, _OUT, _IN_OUT = range(4)
_OUT_BY_DEFAULT = (Interpolation.BACK, Interpolation.BOUNCE, Interpolation.ELASTIC)
_POWERS = {Interpolation.QUAD: 2, Interpolation.CUBIC: 3, Interpolation.QUART: 4, Interpolation.QUINT: 5}


def _bounce(s: Array) -> Array:
    """Four parabolas, each a quarter as high as the one after it."""
    x = 2.75 * (1 - s)
    hop = np.searchsorted([1, 2, 2.5], x)
    return 0.25**hop - (x - np.array([0, 1.5, 2.25, 2.625])[hop]) ** 2


def _elastic(s: Array, curve: Curve, keys: Array, both: Array) -> Array:
    """A growing sine wave. An amplitude below the change fades to that amplitude in a quarter period."""
    span, change = np.diff(curve.frames)[keys], np.diff(curve.values)[keys]
    change = np.where(change == 0, 1e-30, change)
    amplitude, period = curve["amplitude"][keys].astype(np.float64), curve["period"][keys]
    period = np.where(period == 0, span * np.where(both, 0.45, 0.3), period)
    phase = TAU * (s - 1) * span / period
    small = amplitude < np.abs(change)
    faded = np.minimum(np.abs(phase) / (TAU / 4), 1)
    size = np.where(small, 1 + faded * (amplitude / np.abs(change) - 1), amplitude / change)
    lead = np.arcsin(np.where(small, 1, change / np.maximum(amplitude, np.abs(change))))
    return size * 2 ** (10 * (s - 1)) * np.sin(lead - phase)


def _ease_in(kind: int, s: Array, curve: Curve, keys: Array, both: Array) -> Array:
    match kind:
        case Interpolation.BACK:
            back = curve["back"][keys] * np.where(both, 1.525, 1)
            return s * s * (s + back * (s - 1))
        case Interpolation.BOUNCE:
            return _bounce(s)
        case Interpolation.CIRC:
            return 1 - np.sqrt(1 - s * s)
        case Interpolation.ELASTIC:
            return _elastic(s, curve, keys, both)
        case Interpolation.EXPO:
            return (1024**s - 1) / 1023
        case Interpolation.SINE:
            return 1 - np.cos(s * np.pi / 2)
    return s ** _POWERS[Interpolation(kind)]


def eased(kind: int, curve: Curve, keys: Array, s: Array) -> Array:
    """The share of the change that is made at progress `s` after each of `keys`."""
    direction = curve["easing"][keys]
    direction = np.where(direction == _AUTOMATIC, _OUT if kind in _OUT_BY_DEFAULT else _IN, direction)
    both = direction == _IN_OUT
    backwards = (direction == _OUT) | (both & (s >= 0.5))
    share = np.where(both, 0.5, 1)
    rise = share * _ease_in(kind, np.where(backwards, 1 - s, s) / share, curve, keys, both)
    return np.where(backwards, 1 - rise, rise)
