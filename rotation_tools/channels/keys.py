"""Moving the keys of F-curves to and from arrays, in bulk."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from functools import partial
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
from ..curves.tables import Row, Table, edited_together, table_of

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


def _get_table(channels: Sequence[Any], count: int, name: str) -> Array:
    """A field of several curves' `keyframe_points`, which have `count` keys each."""
    kind, is_point = _BUFFER_TYPES[name], name in POINTS
    rows = np.empty((len(channels), 2 * count if is_point else count), kind)
    for number, keys in enumerate(channels):
        keys.foreach_get(name, rows[number])
    if is_point:
        return rows.reshape(len(channels), count, 2)
    return rows.astype(np.uint8) if kind is np.int32 else rows


def get_table(fcurves: Sequence[Any]) -> Table:
    """Of curves with equally many keys. Fields are fetched on first use."""
    channels = [fcurve.keyframe_points for fcurve in fcurves]
    return Fields(partial(_get_table, channels, len(channels[0])))


def get_field(fcurve: Any, name: str) -> Array:
    keys = fcurve.keyframe_points
    return _get_table([keys], len(keys), name)[0]


def set_table(fcurves: Sequence[Any], table: Table) -> None:
    """Some fields of curves that keep their number of keys."""
    channels = [fcurve.keyframe_points for fcurve in fcurves]
    for name, field in table.items():
        rows = np.ascontiguousarray(field, _BUFFER_TYPES[name]).reshape(len(field), field.size // len(field))
        for number, keys in enumerate(channels):
            keys.foreach_set(name, rows[number])


def replace_table(fcurves: Sequence[Any], table: Table) -> None:
    """All fields, of any number of keys."""
    count = table["co"].shape[1]
    for keys in (fcurve.keyframe_points for fcurve in fcurves):
        if len(keys):
            keys.clear()
        keys.add(count)
    total = count * len(fcurves)
    changed = (name for name in FIELDS if table[name].tobytes() != _ADDED_BYTES.get(name, b"") * total)
    set_table(fcurves, {name: table[name] for name in changed})


def set_fields(fcurve: Any, values: Mapping[str, Array]) -> None:
    set_table([fcurve], {name: field[None] for name, field in values.items()})


def replace_keys(fcurve: Any, values: Mapping[str, Array]) -> None:
    replace_table([fcurve], {name: values[name][None] for name in FIELDS})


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


def read_together(fcurves: Sequence[Any], rests: Sequence[float]) -> tuple[Curve, ...]:
    """As `read_curve` for each. Those with equally many keys are read as one table."""
    channels = [() if fcurve is None else fcurve.keyframe_points for fcurve in fcurves]
    count, *others = set(map(len, channels))
    if others or not count:
        return tuple(map(read_curve, fcurves, rests))
    table = Fields(partial(_get_table, channels, count))
    return tuple([Curve(Row(table, n), rest, *get_beyond(fcurves[n])) for n, rest in enumerate(rests)])


def placed_in(fcurves: Sequence[Any], stored: Sequence[Curve], curves: Sequence[Curve]) -> Sequence[Curve]:
    """`curves` with their automatic handles where `fcurves` put them, which then get `stored` back.

    Each of the two has to make a table.
    """
    old, new = table_of(stored), table_of(curves)
    automatic = is_automatic(np.concatenate([new[name] for name in HANDLE_TYPES], axis=1))
    is_placed = automatic.any(axis=1)
    is_placed &= [curve.extrapolates or Interpolation.BEZIER in curve.kinds for curve in curves]
    if len(curves[0]) < 2 or not is_placed.any():
        return curves
    points = POINTS[:1] if automatic.all() else POINTS
    shaping = {name: new[name] for name in (*points, *HANDLE_TYPES, "interpolation")}
    channels, count = [fcurve.keyframe_points for fcurve in fcurves], len(curves[0])
    if has_room := count == len(stored[0]):
        shaping = {name: field for name, field in shaping.items() if field.tobytes() != old[name].tobytes()}
    saved = {name: old[name] for name in ({*shaping, *POINTS[1:]} if has_room else FIELDS)}
    try:
        if not has_room:
            for keys in channels:
                keys.clear()
                keys.add(count)
        set_table(fcurves, shaping)
        for keys in channels:
            keys.handles_recalc()
        placed = {side: _get_table(channels, count, side) for side in POINTS[1:]}
    finally:
        (set_table if has_room else replace_table)(fcurves, saved)
    handles = {side: np.where(is_placed[:, None, None], placed[side], new[side]) for side in placed}
    return edited_together(curves, **handles)
