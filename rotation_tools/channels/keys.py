"""Moving the keys of one F-curve to and from arrays, in bulk."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields
from functools import cache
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
)

# What `keyframe_points.add` gives, and so need not be written.
_ADDED = DEFAULTS | dict.fromkeys(SELECTION, np.True_) | dict.fromkeys(EASING[1:], np.float32(0))
_ADDED_BYTES = {name: value.tobytes() for name, value in _ADDED.items()}


@cache
def _buffer_type(name: str) -> Any:
    """The type that Blender copies without going through Python objects."""
    if name in POINTS:
        return np.float32
    return np.int32 if DEFAULTS[name].dtype == np.uint8 and name != "interpolation" else DEFAULTS[name].dtype


def get_field(fcurve: Any, name: str) -> Array:
    keys = fcurve.keyframe_points
    buffer = np.empty(len(keys) * (2 if name in POINTS else 1), dtype=_buffer_type(name))
    keys.foreach_get(name, buffer)
    return buffer.reshape(-1, 2) if name in POINTS else buffer.astype(DEFAULTS[name].dtype, copy=False)


def set_fields(fcurve: Any, values: Mapping[str, Array]) -> None:
    keys = fcurve.keyframe_points
    for name, array in values.items():
        keys.foreach_set(name, np.array(array, dtype=_buffer_type(name), order="C").ravel())


def replace_keys(fcurve: Any, values: Mapping[str, Array]) -> None:
    fcurve.keyframe_points.clear()
    fcurve.keyframe_points.add(len(values["co"]))
    count = len(values["co"])
    changed = (name for name in FIELDS if values[name].tobytes() != _ADDED_BYTES.get(name, b"") * count)
    set_fields(fcurve, {name: values[name] for name in changed})


def _cycles_modifiers(fcurve: Any) -> Iterable[Any]:
    return [modifier for modifier in fcurve.modifiers if modifier.type == "CYCLES" and not modifier.mute]


def _get_cycles(fcurve: Any) -> Cycles | None:
    for modifier in _cycles_modifiers(fcurve):
        return Cycles(*(getattr(modifier, setting.name) for setting in fields(Cycles)))
    return None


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
        nothing = {name: np.empty(0, dtype=default.dtype) for name, default in DEFAULTS.items()}
        return Curve(nothing | dict.fromkeys(POINTS, np.empty((0, 2), dtype=np.float32)), rest)
    beyond = get_beyond(fcurve) if len(fcurve.keyframe_points) else (False, None)
    return Curve(Fields(lambda name: get_field(fcurve, name)), rest, *beyond)


def placed_in(fcurve: Any, curve: Curve) -> Curve:
    """`curve` with its automatic handles where `fcurve` puts them. That is borrowed, and left as it was."""
    automatic = any(is_automatic(curve[name]).any() for name in HANDLE_TYPES) if len(curve) > 1 else False
    if not automatic or (Interpolation.BEZIER not in curve.kinds and not curve.extrapolates):
        return curve
    shaping = {name: curve[name] for name in (*POINTS, *HANDLE_TYPES, "interpolation")}
    saved, keys = {name: get_field(fcurve, name) for name in FIELDS}, fcurve.keyframe_points
    try:
        keys.clear()
        keys.add(len(curve))
        set_fields(fcurve, shaping)
        keys.handles_recalc()
        return curve.having(**{side: get_field(fcurve, side) for side in POINTS[1:]})
    finally:
        replace_keys(fcurve, saved)
