"""Moving the keys of one F-curve to and from arrays, in bulk."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..curves.curve import (
    DEFAULTS,
    EASING,
    FIELDS,
    HANDLE_TYPES,
    POINTS,
    SELECTION,
    Curve,
    Cycles,
    Fields,
    Interpolation,
    is_automatic,
    plain_keys,
)

# What `keyframe_points.add` gives, and so need not be written.
_ADDED = DEFAULTS | dict.fromkeys(SELECTION, np.True_) | dict.fromkeys(EASING[1:], np.float32(0))
_NO_KEYS = plain_keys(np.empty(0), 0.0)
_ADDED_BYTES = {name: value.tobytes() for name, value in _ADDED.items()}


# The types that Blender copies without going through Python objects.
_BUFFER_TYPES: dict[str, Any] = {
    **dict.fromkeys((*POINTS, *EASING[1:]), np.float32),
    **dict.fromkeys((*HANDLE_TYPES, "easing", "type"), np.int32),
    **dict.fromkeys(SELECTION, np.bool_),
    "interpolation": np.uint8,
}


def get_field(fcurve: Any, name: str) -> Array:
    keys = fcurve.keyframe_points
    buffer = np.empty((len(keys), 2) if name in POINTS else len(keys), _BUFFER_TYPES[name])
    keys.foreach_get(name, buffer.ravel())
    return buffer.astype(np.uint8) if _BUFFER_TYPES[name] is np.int32 else buffer


def set_fields(fcurve: Any, values: Mapping[str, Array]) -> None:
    keys = fcurve.keyframe_points
    for name, array in values.items():
        keys.foreach_set(name, array.astype(_BUFFER_TYPES[name], order="C").ravel())


def replace_keys(fcurve: Any, values: Mapping[str, Array]) -> None:
    keys, count = fcurve.keyframe_points, len(values["co"])
    if len(keys):
        keys.clear()
    keys.add(count)
    changed = (name for name in FIELDS if values[name].tobytes() != _ADDED_BYTES.get(name, b"") * count)
    set_fields(fcurve, {name: values[name] for name in changed})


def _cycles_modifiers(fcurve: Any) -> list[Any]:
    return [modifier for modifier in fcurve.modifiers if modifier.type == "CYCLES" and not modifier.mute]


def _get_cycles(fcurve: Any) -> Cycles | None:
    if not len(fcurve.modifiers) or not (modifiers := _cycles_modifiers(fcurve)):
        return None
    return Cycles(*(getattr(modifiers[0], setting.name) for setting in fields(Cycles)))


def get_beyond(fcurve: Any) -> tuple[bool, Cycles | None]:
    """Whether the curve extrapolates, and how it loops."""
    return fcurve.extrapolation == "LINEAR", _get_cycles(fcurve)


def set_beyond(fcurve: Any, extrapolates: bool, cycles: Cycles | None) -> None:
    """Set what the curve plays outside its keys."""
    if extrapolates != (fcurve.extrapolation == "LINEAR"):
        fcurve.extrapolation = "LINEAR" if extrapolates else "CONSTANT"
    if cycles == _get_cycles(fcurve):
        return
    for modifier in _cycles_modifiers(fcurve):
        fcurve.modifiers.remove(modifier)
    if cycles:
        modifier = fcurve.modifiers.new("CYCLES")
        for name, value in asdict(cycles).items():
            setattr(modifier, name, value)


def read_curve(fcurve: Any, rest: float) -> Curve:
    """Fields are fetched on first use, so the result is only good until the F-curve changes."""
    if fcurve is None:
        return Curve(_NO_KEYS, rest)
    beyond = get_beyond(fcurve) if len(fcurve.keyframe_points) else (False, None)
    return Curve(Fields(lambda name: get_field(fcurve, name)), rest, *beyond)


def placed_in(fcurve: Any, stored: Curve, curve: Curve) -> Curve:
    """`curve` with its automatic handles where `fcurve` puts them, which then gets `stored` back."""
    automatic = any(is_automatic(curve[name]).any() for name in HANDLE_TYPES) if len(curve) > 1 else False
    if not automatic or (Interpolation.BEZIER not in curve.kinds and not curve.extrapolates):
        return curve
    shaping = {name: curve[name] for name in (*POINTS, *HANDLE_TYPES, "interpolation")}
    keys, has_room = fcurve.keyframe_points, len(curve) == len(stored)
    if has_room:
        shaping = {
            name: field for name, field in shaping.items() if field.tobytes() != stored[name].tobytes()
        }
    saved = {name: stored[name] for name in ({*shaping, *POINTS[1:]} if has_room else FIELDS)}
    try:
        if not has_room:
            keys.clear()
            keys.add(len(curve))
        set_fields(fcurve, shaping)
        keys.handles_recalc()
        return curve.having(**{side: get_field(fcurve, side) for side in POINTS[1:]})
    finally:
        (set_fields if has_room else replace_keys)(fcurve, saved)
