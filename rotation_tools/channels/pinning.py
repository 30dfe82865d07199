"""Keeping Blender from moving the handles that a result depends on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..curves.curve import HANDLE_TYPES, POINTS, Curve, Handle, Interpolation, is_aligned, is_automatic
from ..curves.tables import table_of
from ..curves.track import Window
from .keys import get_field, get_table, set_fields

_SIDES = POINTS[1:]
_GENTLE_ROUNDS = 4
_UNMOVED = np.array([1e-4, 2e-6], dtype=np.float32)  # in frames and in value


def _final_handles(curve: Curve, loose: Window | None) -> tuple[Array, Array]:
    """Which left and right handles shape motion that has to stay."""
    shaped = curve["interpolation"][:-1] == Interpolation.BEZIER
    if loose:
        shaped &= ~loose.holds(curve.frames[:-1], curve.frames[1:])
    both = np.concatenate([[curve.extrapolates], shaped, [curve.extrapolates]])
    return both[:-1], both[1:]


def _has_moved(fcurve: Any, curve: Curve, side: str) -> Array:
    wanted = curve[side]
    return (np.abs(get_field(fcurve, side) - wanted) > _UNMOVED + 3e-7 * np.abs(wanted)).any(axis=1)


def settle_handles(fcurves: Sequence[Any], curves: Sequence[Curve], loose: Window | None) -> None:
    """Let Blender place the automatic handles, and pin those that it would move outside `loose`.

    `curves` make a table, and have just been written to `fcurves`.
    """
    for fcurve in fcurves:
        fcurve.keyframe_points.handles_recalc()
    if loose and loose.is_everything:
        return
    if any(curve.extrapolates or Interpolation.BEZIER in curve.kinds for curve in curves):
        placed, wanted = get_table(fcurves), table_of(curves)
        if not all((np.abs(placed[side] - wanted[side]) <= _UNMOVED).all() for side in _SIDES):
            for fcurve, curve in zip(fcurves, curves, strict=True):
                _pin(fcurve, curve, loose)


def _pin(fcurve: Any, curve: Curve, loose: Window | None) -> None:
    """An automatic handle depends on its neighbours, so a change in one place runs on along the curve."""
    final = _final_handles(curve, loose)
    if not np.any(final):
        return
    types = {name: curve[name].copy() for name in HANDLE_TYPES}
    for attempt in range(_GENTLE_ROUNDS + 1):
        moved = np.logical_or(
            *(keys & _has_moved(fcurve, curve, s) for keys, s in zip(final, _SIDES, strict=True))
        )
        if not moved.any():
            return
        automatic = np.logical_or(*map(is_automatic, types.values()))
        if attempt == 0:
            # Pinning the keys next to the change often puts those further on back as well.
            steady = np.pad(automatic & final[0] & final[1], 1)
            moved &= ~(steady[:-2] & steady[1:-1] & steady[2:])
        pinned = np.where(automatic & is_aligned(curve), Handle.ALIGNED, Handle.FREE)
        if attempt == _GENTLE_ROUNDS:
            moved, pinned = np.logical_or(*final), np.full(len(curve), Handle.FREE)
        for kinds in types.values():
            kinds[moved] = pinned[moved]
        set_fields(fcurve, types | {side: curve[side] for side in _SIDES})
        fcurve.keyframe_points.handles_recalc()
