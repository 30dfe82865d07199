"""Keeping Blender from moving the handles that a result depends on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..curves.curve import HANDLE_TYPES, POINTS, Curve, Handle, Interpolation, is_aligned, is_automatic
from ..curves.track import Window
from .keys import get_field, set_fields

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


def settle_handles(written: Sequence[tuple[Any, Curve]], loose: Window | None) -> None:
    """Let Blender place the automatic handles, and pin those that it would move outside `loose`."""
    for fcurve, _ in written:
        fcurve.keyframe_points.handles_recalc()
    if loose and loose.is_everything:
        return
    shaped = [pair for pair in written if pair[1].extrapolates or Interpolation.BEZIER in pair[1].kinds]
    if not shaped:
        return
    placed = np.concatenate([get_field(fcurve, side) for fcurve, _ in shaped for side in _SIDES])
    wanted = np.concatenate([curve[side] for _, curve in shaped for side in _SIDES])
    if not (np.abs(placed - wanted) <= _UNMOVED).all():
        for fcurve, curve in shaped:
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
