"""One FBX animation curve: its keys as a curve, and linear keys in their place."""

import numpy as np

from ...core.arrays import Array, gaps
from ...curves.curve import SAME_FRAME, Curve, Interpolation, points
from ...curves.rekeying import keyed_curves
from ...curves.skip import Skip
from ...curves.splitting import split
from ..bad_file import BadFile
from ..document import checked_frames
from .elements import Element
from .tangents import AUTO, CONSTANT, LINEAR, NEXT, Keys

_THIRDS = np.array([3333 | 3333 << 16], dtype="<u4").view("<f4")[0]  # the usual two weights


def _attributes(element: Element, count: int) -> tuple[Array, Array]:
    """For each key: its flags, and its slope, the next key's slope, their weights and their velocities."""
    repeats, flags = element.value(b"KeyAttrRefCount"), element.value(b"KeyAttrFlags")
    if repeats is None or flags is None:
        return np.full(count, LINEAR), np.zeros((count, 4), dtype="<f4")
    if (repeats < 0).any() or repeats.sum(dtype=np.int64) != count or len(flags) != len(repeats):
        raise BadFile("one of its animation curves is damaged: its attributes do not match its keys.")
    data = element.value(b"KeyAttrDataFloat").astype("<f4").reshape(len(flags), 4)
    return flags.repeat(repeats), data.repeat(repeats, axis=0)


def _shaped(lines: Curve, keys: Keys, unit_a_frame: float) -> Curve:
    """`unit_a_frame` takes a slope from the file's units to the curve's."""
    frames, spans = lines.frames, gaps(lines.frames)
    # Between keys on neighbouring frames, no tangent shows.
    shows = np.ceil(frames[1:] - SAME_FRAME) - np.floor(frames[:-1] + SAME_FRAME) > 1
    fields = {name: lines[name].copy() for name in ("interpolation", "handle_left", "handle_right")}
    fields["interpolation"][:-1][keys.has(CONSTANT)[:-1]] = Interpolation.CONSTANT
    if len(at := np.flatnonzero(keys.is_cubic[:-1] & shows)):
        fields["interpolation"][at] = Interpolation.BEZIER
        with np.errstate(all="ignore"):
            sides = zip(
                ("handle_left", "handle_right"),
                (at + 1, at),
                (-1, 1),
                keys.weights,
                keys.slopes(),
                strict=True,
            )
            for side, own, way, weights, slopes in sides:
                reach = way * weights[own] * spans[at]
                rise = reach * slopes[own] * unit_a_frame
                if not (np.abs(rise) < 1e30).all():
                    raise Skip("one of its tangents is not a number. Bake it in the program that made it.")
                fields[side][own] = points(frames[own] + reach, lines.values[own] + rise)
    curve = lines.having(**fields)
    early = np.flatnonzero((keys.has(CONSTANT) & keys.has(NEXT))[:-1] & (spans > 4 * SAME_FRAME))
    if len(early):  # such a step comes right after its key
        curve = split(curve, frames[early] + 2 * SAME_FRAME)
        jumps = np.zeros(len(curve))
        jumps[curve.frames.searchsorted(frames[early]) + 1] = gaps(lines.values)[early]
        curve = curve.mapped(1, jumps)
    return curve


def read_curve(element: Element, ticks_a_frame: float, rate: float, unit: float) -> Curve | None:
    """None if it has no keys. Frame 1 is time zero, and values are multiplied by `unit`."""
    ticks, values = element.value(b"KeyTime", ()), element.value(b"KeyValueFloat", ())
    if len(ticks) != len(values):
        raise BadFile("one of its animation curves is damaged: it does not have a value for each time.")
    if not len(ticks):
        return None
    frames = checked_frames(1 + ticks / ticks_a_frame)
    keys = Keys(ticks / ticks_a_frame / rate, values.astype(np.float64), *_attributes(element, len(frames)))
    if not (np.abs(values) < 1e30).all():
        raise Skip("its key on frame {:g} is zero or not a number. Key that pose again.", frames[0])
    (curve,) = keyed_curves(frames, values.astype(np.float64)[:, None] * unit, Interpolation.LINEAR)
    moves = np.ptp(values) > 0
    for outside in (b"Pre-Extrapolation", b"Post-Extrapolation"):
        if moves and element.first(outside).value(b"Type", b"C") not in (b"C", ord("C")):
            raise Skip("its curves repeat or run on outside their keys. Bake it in the program that made it.")
    return _shaped(curve, keys, unit / rate) if len(curve) > 1 else curve


def put_lines(element: Element, ticks: Array, values: Array, is_step: Array) -> None:
    firsts = np.flatnonzero(np.diff(is_step, prepend=~is_step[0]))
    for child in (
        Element.of(b"KeyTime", "l", ticks),
        Element.of(b"KeyValueFloat", "f", values),
        Element.of(b"KeyAttrFlags", "i", np.where(is_step[firsts], CONSTANT, LINEAR | AUTO)),
        Element.of(b"KeyAttrDataFloat", "f", [0, 0, _THIRDS, 0] * len(firsts)),
        Element.of(b"KeyAttrRefCount", "i", np.diff(firsts, append=len(ticks))),
    ):
        element.put(child)


def new_curve(number: int, default: float) -> Element:
    element = Element.of(b"AnimationCurve", "LSS", number, b"\0\1AnimCurve", b"")
    element.put(Element.of(b"Default", "D", default))
    element.put(Element.of(b"KeyVer", "I", 4008))
    return element


def new_group(number: int, prop: bytes, defaults: Array) -> Element:
    """What ties the three curves of "Lcl Translation", "Lcl Rotation" or "Lcl Scaling" to a model."""
    element = Element.of(b"AnimationCurveNode", "LSS", number, prop[4:5] + b"\0\1AnimCurveNode", b"")
    settings = Element.of(b"Properties70", "")
    settings.is_closed = True
    for axis, value in zip((b"d|X", b"d|Y", b"d|Z"), defaults, strict=True):
        settings.children.append(Element.of(b"P", "SSSSD", axis, b"Number", b"", b"A", value))
    element.put(settings)
    return element
