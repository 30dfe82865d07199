"""One FBX animation curve: its keys as a curve, and linear keys in their place."""

import numpy as np

from ...core.arrays import Array, gaps
from ...curves.curve import Curve, Interpolation, points
from ...curves.rekeying import keyed_curves
from ...curves.skip import Skip
from ..bad_file import BadFile
from ..document import checked_frames
from .elements import Element

# A key's flags.
_CONSTANT, _LINEAR, _CUBIC = 0x2, 0x4, 0x8
_NEXT = 0x100  # of a constant key: the segment has the value of the key after
_AUTO, _USER, _CLAMPED = 0x100, 0x400, 0x4000
_WEIGHTED = 0x1000000, 0x2000000  # on leaving, and on arriving at the next key
_VELOCITY = 0x30000000
_THIRDS = np.array([3333 | 3333 << 16], dtype="<u4").view("<f4")[0]  # the usual two weights

_BAKE = "Bake it in the program that made it, or write a .blend file."


def _attributes(element: Element, count: int) -> tuple[Array, Array]:
    """For each key: its flags, and its slope, the next key's slope, their weights and their velocities."""
    repeats, flags = element.value(b"KeyAttrRefCount"), element.value(b"KeyAttrFlags")
    if repeats is None or flags is None:
        return np.full(count, _LINEAR), np.zeros((count, 4), dtype="<f4")
    if (repeats < 0).any() or repeats.sum(dtype=np.int64) != count or len(flags) != len(repeats):
        raise BadFile("one of its animation curves is damaged: its attributes do not match its keys.")
    data = element.value(b"KeyAttrDataFloat").astype("<f4").reshape(len(flags), 4)
    return flags.repeat(repeats), data.repeat(repeats, axis=0)


def _has_auto_slopes(values: Array, flags: Array, data: Array) -> Array:
    """Autodesk's programs store the automatic slopes. Others leave zeros, which are only right at a turn."""
    changes = np.pad(np.sign(gaps(values)), 1)
    turns = changes[:-1] * changes[1:] <= 0
    is_flat = (flags & _CLAMPED != 0)[:, None] & np.column_stack([turns[:-1], turns[1:]])
    return ((data[:, :2] != 0) | is_flat).all(axis=1)


def read_curve(element: Element, ticks_a_frame: float, rate: float, unit: float) -> Curve | None:
    """None if it has no keys. Frame 1 is time zero, and values are multiplied by `unit`."""
    ticks, values = element.value(b"KeyTime", ()), element.value(b"KeyValueFloat", ())
    if len(ticks) != len(values):
        raise BadFile("one of its animation curves is damaged: it does not have a value for each time.")
    if not len(ticks):
        return None
    frames = checked_frames(1 + ticks / ticks_a_frame)
    flags, data = (part[:-1] for part in _attributes(element, len(frames)))
    if not (np.abs(values) < 1e30).all():
        raise Skip("its key on frame {:g} is zero or not a number. Key that pose again.", frames[0])
    (curve,) = keyed_curves(frames, values.astype(np.float64)[:, None] * unit, Interpolation.LINEAR)
    moves = np.ptp(values) > 0
    for outside in (b"Pre-Extrapolation", b"Post-Extrapolation"):
        if moves and element.first(outside).value(b"Type", b"C") not in (b"C", ord("C")):
            raise Skip("its curves repeat or run on outside their keys. " + _BAKE)

    # Between keys that are a frame apart, no tangent shows.
    shows, stepped = gaps(frames) > 1.01, flags & _CONSTANT != 0
    cubic = (flags & _CUBIC != 0) & shows
    followed = (flags & _VELOCITY == 0) & (np.abs(data[:, :2]) < 1e30).all(axis=1)
    followed &= (flags & _USER != 0) | ((flags & _AUTO != 0) & _has_auto_slopes(curve.values, flags, data))
    if moves and ((cubic & ~followed) | (stepped & shows & (flags & _NEXT != 0))).any():
        raise Skip("its keys have tangents that only the program that made it can work out. " + _BAKE)
    at = np.flatnonzero(cubic & followed)
    fields = {name: curve[name].copy() for name in ("interpolation", "handle_left", "handle_right")}
    fields["interpolation"][:-1][stepped], fields["interpolation"][at] = (
        Interpolation.CONSTANT,
        Interpolation.BEZIER,
    )
    weights = data[at, 2].copy().view("<u2").reshape(-1, 2) / 9999
    for end, side in enumerate(("handle_right", "handle_left")):
        reach = (
            np.where(flags[at] & _WEIGHTED[end], weights[:, end], 1 / 3) * gaps(frames)[at] * (1 - 2 * end)
        )
        rise = reach * data[at, end] * unit / rate
        fields[side][at + end] = points(frames[at + end] + reach, curve.values[at + end] + rise)
    return curve.having(**fields)


def put_lines(element: Element, ticks: Array, values: Array) -> None:
    for child in (
        Element.of(b"KeyTime", "l", ticks),
        Element.of(b"KeyValueFloat", "f", values),
        Element.of(b"KeyAttrFlags", "i", [_LINEAR | _AUTO]),
        Element.of(b"KeyAttrDataFloat", "f", [0, 0, _THIRDS, 0]),
        Element.of(b"KeyAttrRefCount", "i", [len(ticks)]),
    ):
        element.put(child)


def new_curve(number: int, default: float) -> Element:
    element = Element.of(b"AnimationCurve", "LSS", number, b"\0\1AnimCurve", b"")
    element.put(Element.of(b"Default", "D", default))
    element.put(Element.of(b"KeyVer", "I", 4008))
    return element
