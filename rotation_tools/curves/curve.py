"""One F-curve as arrays, with the fields named and numbered as Blender has them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array, clipped, gaps

# Blender merges keys that are nearer than this many frames.
SAME_FRAME = 0.01


class Interpolation(IntEnum):
    CONSTANT = 0
    LINEAR = 1
    BEZIER = 2
    BACK = 3
    BOUNCE = 4
    CIRC = 5
    CUBIC = 6
    ELASTIC = 7
    EXPO = 8
    QUAD = 9
    QUART = 10
    QUINT = 11
    SINE = 12


class Handle(IntEnum):
    FREE = 0
    AUTO = 1
    VECTOR = 2
    ALIGNED = 3
    AUTO_CLAMPED = 4


# Those of a live pose. Blender takes a handle beside a free one for free too, and none of its commands gives
# a key these two types. So whatever type the animator then sets shows as an edit.
MARKED_TYPES = Handle.FREE, Handle.ALIGNED


class KeyType(IntEnum):
    KEYFRAME = 0
    GENERATED = 5


POINTS = ("co", "handle_left", "handle_right")
HANDLE_TYPES = ("handle_left_type", "handle_right_type")
SELECTION = ("select_control_point", "select_left_handle", "select_right_handle")
EASING = ("easing", "back", "amplitude", "period")

# Every field but the points, with the value that a key gets when the animator inserts it.
DEFAULTS: dict[str, Any] = {
    "interpolation": np.uint8(Interpolation.BEZIER),
    "type": np.uint8(KeyType.KEYFRAME),
    "easing": np.uint8(0),
    "back": np.float32(1.70158),
    "amplitude": np.float32(0.8),
    "period": np.float32(4.1),
    **dict.fromkeys(HANDLE_TYPES, np.uint8(Handle.AUTO_CLAMPED)),
    **dict.fromkeys(SELECTION, np.False_),
}
FIELDS = (*POINTS, *DEFAULTS)
_ENDS = np.array([[0.0], [1.0]])  # of a segment


@dataclass(frozen=True)
class Cycles:
    """The settings of a Cycles modifier."""

    mode_before: str
    mode_after: str
    cycles_before: int
    cycles_after: int

    @property
    def modes(self) -> set[str]:
        return {self.mode_before, self.mode_after} - {"NONE"}


class Fields(dict[str, Array]):
    """Fields that are fetched on first use, because reading them from Blender costs more than most tools."""

    __slots__ = ("_fetch",)

    def __init__(self, fetch: Callable[[str], Array], known: Mapping[str, Array] | None = None) -> None:
        self._fetch = fetch
        if known:
            self.update(known)

    def __missing__(self, name: str) -> Array:
        field = self[name] = self._fetch(name)
        return field


@dataclass(eq=False)  # never changed, but a frozen one takes three times as long to make
class Curve:
    """Keys in order of frame. A channel without keys plays its `rest` value."""

    fields: Mapping[str, Array]
    rest: float = 0.0
    extrapolates: bool = False
    cycles: Cycles | None = None
    read_as: "Curve | None" = None  # the curve from Blender whose keys these still are, one for one
    edited: frozenset[str] = frozenset()  # the fields that differ from that curve's

    def __getitem__(self, name: str) -> Array:
        return self.fields[name]

    def __len__(self) -> int:
        return len(self.fields["co"])

    @property
    def beyond(self) -> tuple[bool, Cycles | None]:
        """All that says what it plays outside its keys."""
        return self.extrapolates, self.cycles

    @cached_property
    def frames(self) -> Array:
        return self["co"][:, 0].astype(np.float64)

    @cached_property
    def values(self) -> Array:
        return self["co"][:, 1].astype(np.float64)

    @cached_property
    def kinds(self) -> set[int]:
        """The interpolations that its segments have."""
        return set(self["interpolation"][:-1].astype(np.uint8, copy=False).tobytes())

    @cached_property
    def controls(self) -> Array:
        """The inner Bézier points (x1, y1, x2, y2) of each segment, along the first axis.

        x is a share of the segment's length, and y a change from its first key. A segment that is not
        Bézier gets a straight line's.
        """
        span, change = gaps(self.frames), gaps(self.values)
        span = np.where(span > 0, span, 1)  # where `end_to_end` joins two curves
        inner = np.empty((4, len(span)))
        inner[0], inner[1], inner[2], inner[3] = 1 / 3, change / 3, 2 / 3, 2 * change / 3
        if Interpolation.BEZIER in self.kinds:
            bezier = self["interpolation"][:-1] == Interpolation.BEZIER
            keys = self["co"].T.astype(np.float64)
            leaving, arriving = self["handle_right"].T - keys, self["handle_left"].T - keys
            x, y = np.array([leaving[:, :-1], arriving[:, 1:]]).swapaxes(0, 1)
            # Blender shortens a handle that reaches past the other key.
            scale = span / np.maximum(np.abs(x), span)
            np.copyto(inner[0::2], clipped(_ENDS + scale * x / span, 0, 1), where=bezier)
            np.copyto(inner[1::2], _ENDS * change + scale * y, where=bezier)
        return inner

    @cached_property
    def is_flat(self) -> bool:
        """Whether it plays one value from its first key to its last."""
        if len(self) == 1:
            return True
        level = self["co"][:1, 1].tobytes() * len(self)  # comparing bytes is quickest, and mostly enough

        def is_level(name: str) -> bool:
            return self[name][:, 1].tobytes() == level

        if not is_level("co") and not np.abs(self.values - self.values[0]).max() <= 1e-7:
            return False
        if Interpolation.ELASTIC in self.kinds:
            return False
        if Interpolation.BEZIER not in self.kinds or (is_level("handle_left") and is_level("handle_right")):
            return True
        return bool(np.abs(self.controls[1::2]).max() <= 1e-7)

    def having(self, **fields: Array) -> "Curve":
        """The same keys with some fields replaced."""
        return self.edited_to(Fields(self.fields.__getitem__, fields), fields)

    def edited_to(self, fields: Mapping[str, Array], names: Iterable[str]) -> "Curve":
        """The same keys with `fields`, of which only those of these names differ."""
        read_as = self if self.read_as is None else self.read_as
        return Curve(fields, self.rest, self.extrapolates, self.cycles, read_as, self.edited.union(names))

    def with_keys(self, fields: Mapping[str, Array]) -> "Curve":
        """The same channel with other keys."""
        return Curve(fields, self.rest, self.extrapolates, self.cycles)

    def take(self, keys: Array | slice) -> "Curve":
        """Some of the keys, by mask or index."""
        return self.with_keys(Fields(lambda name: self[name][keys]))

    def mapped(self, scale: Array | float, shift: Array | float) -> "Curve":
        """Values times `scale` plus `shift`, for all keys or for each. Handles go with their key."""
        return self.having(
            **{name: points(self[name][:, 0], self[name][:, 1] * scale + shift) for name in POINTS}
        )


def end_to_end(curves: Sequence[Curve]) -> Curve:
    """The keys of several curves in one row, so that one array operation serves them all."""
    return Curve(Fields(lambda name: np.concatenate([curve[name] for curve in curves])))


def points(frames: Array, values: Array | float) -> Array:
    """Points in the precision in which Blender stores them."""
    pairs = np.empty((len(frames), 2), dtype=np.float32)
    pairs[:, 0], pairs[:, 1] = frames, values
    return pairs


def plain_keys(frames: Array, values: Array | float) -> dict[str, Array]:
    """The fields of newly inserted keys with flat handles."""
    thirds = gaps(np.concatenate([frames[:1] - 1, frames, frames[-1:] + 1])) / 3
    return {
        "co": points(frames, values),
        "handle_left": points(frames - thirds[:-1], values),
        "handle_right": points(frames + thirds[1:], values),
        **{name: default.repeat(len(frames)) for name, default in DEFAULTS.items()},
    }


def match(frames: Array, wanted: Array, within: float = SAME_FRAME) -> tuple[Array, Array]:
    """For each wanted frame, the index of the nearest of the ordered `frames`, and whether it is the same."""
    if not len(frames):
        return np.zeros(len(wanted), dtype=np.intp), np.zeros(len(wanted), dtype=bool)
    index = ((frames[:-1] + frames[1:]) / 2).searchsorted(wanted)
    return index, np.abs(frames[index] - wanted) < within


def among(wanted: Array, frames: Array) -> Array:
    """Which wanted frames are one of the ordered `frames`."""
    return match(frames, wanted)[1]


def merged(frames: Array, more: Array) -> Array:
    """`frames`, and those of `more` that are new, in order."""
    new = more[~among(more, frames)]
    return np.sort(np.concatenate([frames, new]), kind="stable") if len(new) else frames


def segment_of(frames: Array, times: Array) -> Array:
    """The index of the last frame at or before each time, or -1. Blender snaps this near to a key."""
    return frames.searchsorted(times + 1e-4, side="right") - 1


def handle_slopes(curve: Curve, side: str) -> Array:
    reach = curve[side].astype(np.float64) - curve["co"]
    return np.divide(reach[:, 1], reach[:, 0], out=np.zeros(len(reach)), where=reach[:, 0] != 0)


def is_aligned(curve: Curve) -> Array:
    """Which keys have both handles on one line, as nearly as float32 can say."""
    left, right = (curve[side].astype(np.float64) - curve["co"] for side in POINTS[1:])
    skew = np.abs(left[:, 1] * right[:, 0] - right[:, 1] * left[:, 0])
    return skew <= 2.4e-7 * (right[:, 0] - left[:, 0]) * (np.abs(curve.values) + np.abs(right[:, 1]) + 1e-3)


def is_automatic(types: Array) -> Array:
    """Which handles Blender places by itself."""
    return (types != Handle.FREE) & (types != Handle.ALIGNED)
