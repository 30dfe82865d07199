"""A track: one rotation of one object or bone in one action, as arrays."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..core.arrays import Array, all_of, length
from ..core.segments import SAME_POSE
from .curve import POINTS, Curve, Cycles, Interpolation, among, end_to_end, match, merged, segment_of
from .modes import QUATERNION, distance, rotations_of
from .playback import Playback, evaluate, is_still, slerp_playback
from .skip import BrokenKey, Skip
from .tables import Table, shared_table


@dataclass(frozen=True, eq=False)
class Window:
    """The frames to work on, as ordered (start, end) spans."""

    spans: Array = field(default_factory=lambda: np.array([[-np.inf, np.inf]]))
    by_selection: bool = False
    clip_ends: tuple[float, float] = (np.inf, -np.inf)  # the first and last frame of the track's clip
    may_lengthen: bool = True  # whether keys may go beyond those, where a span does

    @cached_property
    def is_everything(self) -> bool:
        return len(self.spans) == 1 and bool(np.isinf(self.spans).all())

    def holds(self, starts: Array, ends: Array) -> Array:
        """Which stretches lie within one span."""
        span = self.spans[:, 0].searchsorted(starts + 1e-3, side="right") - 1
        return ends - 1e-3 <= np.concatenate([self.spans[:, 1], [-np.inf]])[span]

    def meets(self, starts: Array, ends: Array) -> Array:
        """Which segments reach into a span. A selected key counts for the segments on both sides."""
        slack = 1e-3 if self.by_selection else -1e-3
        span = np.searchsorted(self.spans[:, 0], ends + slack, side="right") - 1
        return starts - slack <= np.append(self.spans[:, 1], -np.inf)[span]


_ALL_FRAMES = Window()


def runs(mask: Array) -> Array:
    """The (first, one past the last) indices of each run of true values."""
    padded = np.concatenate([[False], mask, [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def no_spans() -> Array:
    return np.empty((0, 2))


def spans_of(frames: Array, segments: Array) -> Array:
    """The (start, end) of each run of the chosen segments between `frames`."""
    return frames[runs(segments)]


@dataclass(eq=False)  # never changed, as a curve is not
class Track:
    mode: str
    curves: tuple[Curve, ...]
    window: Window = _ALL_FRAMES
    inbetweens: Array = field(default_factory=lambda: np.empty(0))  # the frames of keys that we added
    # The animator's keys, where `curves` were made from them. None where `curves` are the animator's.
    own: tuple[Curve, ...] | None = None
    live: Mapping[str, Any] | None = None  # the options with which Resample follows each edit
    slerps: bool = False  # whether linear keys play as Slerp, the short way, as glTF's do
    lines_only: bool = False  # whether new keys have to be linear or stepped

    @cached_property
    def _own_table(self) -> Table | None:
        """The table whose rows the curves are, if they are that and have their keys on the same frames."""
        if (table := shared_table(self.curves)) is None:
            return None
        frames = table["co"][..., 0]
        return table if frames.size and frames.tobytes() == frames[0].tobytes() * len(self.curves) else None

    @cached_property
    def keyed(self) -> Sequence[Curve]:
        return self.curves if self._own_table else [curve for curve in self.curves if len(curve)]

    @cached_property
    def key_count(self) -> int:
        return sum(map(len, self.curves))

    @cached_property
    def is_even(self) -> bool:
        """Whether all keyed channels have their keys on the same frames."""
        return bool(self._own_table) or len({curve.frames.tobytes() for curve in self.keyed}) <= 1

    @property
    def is_full(self) -> bool:
        """Whether it is even, and all of its channels are keyed."""
        return bool(self._own_table) or (self.is_even and len(self.keyed) == len(self.curves))

    @property
    def alike_channels(self) -> list[list[int]]:
        """The keyed channels, in groups that make a table."""
        if self.is_full:
            return [list(range(len(self.curves)))]
        return [[channel] for channel, curve in enumerate(self.curves) if len(curve)]

    @cached_property
    def frames(self) -> Array:
        """The frames on which any channel has a key."""
        return (
            self.keyed[0].frames if self.is_even else reduce(merged, (curve.frames for curve in self.keyed))
        )

    @cached_property
    def values(self) -> Array:
        """The channels' values on `frames`."""
        if self._own_table:
            return self._own_table["co"][..., 1].astype(np.float64).T
        columns = [c.values if len(c) == len(self.frames) else evaluate(c, self.frames) for c in self.curves]
        return np.array(columns).T

    @cached_property
    def _of_own_keys(self) -> "Track | None":
        return None if self.own is None else Track(self.mode, self.own, self.window)

    @property
    def poses(self) -> "Track":
        """The track as the animator keyed it."""
        return self._of_own_keys or self

    @cached_property
    def pose_frames(self) -> Array:
        return self.frames[~among(self.frames, self.inbetweens)]

    @cached_property
    def values_at(self) -> Callable[[Array], Array]:
        return slerp_playback(self.curves) if self.slerps else Playback(self.curves)

    @cached_property
    def is_still(self) -> bool:
        if self._own_table and not self.extrapolates:
            heights = self.table("co")[..., 1]
            level = heights[:, :1].repeat(heights.shape[1], axis=1).tobytes()
            if heights.tobytes() == level and Interpolation.ELASTIC not in self.kinds:
                sides = POINTS[1:] if Interpolation.BEZIER in self.kinds else ()
                if all(self.table(side)[..., 1].tobytes() == level for side in sides):
                    return True
        return all(map(is_still, self.curves))

    @cached_property
    def kinds(self) -> set[int]:
        """The interpolations that its segments have."""
        if self._own_table:
            return set(self.table("interpolation")[:, :-1].astype(np.uint8, copy=False).tobytes())
        return set().union(*(curve.kinds for curve in self.curves))

    def rotations_at(self, times: Array) -> Array:
        return rotations_of(self.mode, self.values_at(times))

    def table(self, name: str) -> Array:
        """A field of all keys, to read only: (channels, frames, ...). Zero where a channel has no key."""
        if self._own_table:
            return self._own_table[name]
        if self.is_full:
            return np.array([curve[name] for curve in self.curves])
        model = self.keyed[0][name]
        table = np.zeros((len(self.curves), len(self.frames), *model.shape[1:]), dtype=model.dtype)
        for row, curve in zip(table, self.curves, strict=True):
            row[match(self.frames, curve.frames)[0]] = curve[name]
        return table

    @cached_property
    def has_key(self) -> Array:
        """(channels, frames)"""
        if self.is_full:
            return np.ones((len(self.curves), len(self.frames)), dtype=bool)
        return np.array([among(self.frames, curve.frames) for curve in self.curves])

    def largest(self, name: str) -> Array:
        """On each of `frames`, the largest value of a field among the keys there."""
        return self.table(name).max(axis=0)

    def around(self, first: float, last: float) -> "Track":
        """What plays the same from one frame to another, with few of the other keys."""

        def part(curve: Curve) -> Curve:
            if curve.cycles or len(curve) < 3:
                return curve
            start, end = curve["co"][:, 0].searchsorted(np.array([first, last], dtype=np.float32))
            return curve.take(slice(max(start - 2, 0), end + 2))

        return self.having(map(part, self.curves))

    def forget(self) -> None:
        """Free what was worked out from the keys, which takes several times their memory."""
        for each in (self, *self.curves):
            for name in [
                name for name in vars(each) if isinstance(getattr(type(each), name, None), cached_property)
            ]:
                del vars(each)[name]

    def having(self, curves: Iterable[Curve]) -> "Track":
        return replace(self, curves=tuple(curves))

    def without(self, frames: Array) -> "Track":
        """The track less the in-betweens on `frames`."""
        if not len(frames):
            return self
        curves = tuple(curve.take(~among(curve.frames, frames)) for curve in self.curves)
        return replace(self, curves=curves, inbetweens=self.inbetweens[~among(self.inbetweens, frames)])

    def selected(self) -> Window:
        """The runs of selected keys. In-betweens between two selected poses count as selected."""
        chosen = self.largest("select_control_point")
        counted = chosen | ~among(self.frames, self.inbetweens)
        starts, ends = self.frames[counted], self.frames[counted]
        starts[0], ends[-1] = -np.inf, np.inf
        first, past = runs(chosen[counted]).T
        return Window(np.column_stack([starts[first], ends[past - 1]]), by_selection=True)

    @cached_property
    def interpolations(self) -> Array:
        """Each channel's interpolation in each segment, or -1 where it has no keys on both sides."""
        kinds = np.full((len(self.frames) - 1, len(self.curves)), -1, dtype=np.int8)
        for channel, curve in enumerate(self.curves):
            if len(curve) == len(self.frames):
                kinds[:, channel] = curve["interpolation"][:-1]
            elif len(curve):
                keys = segment_of(curve.frames, self.frames[:-1] + 0.01)
                kinds[:, channel] = np.append(curve["interpolation"][:-1].astype(np.int8), -1)[keys]
        return kinds

    @cached_property
    def steps(self) -> tuple[Array, Array]:
        """Which segments are steps, and which end in a jump of some channels while others move."""
        stepped = self.interpolations == Interpolation.CONSTANT
        if (stepped == stepped[:, :1]).all():
            return stepped[:, 0], np.zeros(len(stepped), dtype=bool)
        changes = np.abs(np.diff(self.values, axis=0)) > SAME_POSE
        inner = self.values_at(self.frames[:-1] + 0.4 * np.diff(self.frames))
        moves = (~stepped & (changes | (np.abs(inner - self.values[:-1]) > SAME_POSE))).any(axis=1)
        return stepped.any(axis=1) & ~moves, (stepped & changes).any(axis=1) & moves

    @cached_property
    def cycles(self) -> Cycles | None:
        moving = (curve for curve in self.curves if curve.cycles and not is_still(curve))
        return next((curve.cycles for curve in (*moving, *self.curves) if curve.cycles), None)

    @property
    def ends(self) -> Array:
        """The first and last frame of its keys and its clip together. A loop has its keys' alone."""
        own, (first, last) = self.frames[[0, -1]], self.window.clip_ends
        return own if self.cycles else np.array([min(own[0], first), max(own[1], last)])

    @property
    def keyable_spans(self) -> Array:
        """The window's spans, less the frames on which no key may go. An open end is the clip's own."""
        spans = self.window.spans
        within = spans.clip(*self.ends)
        return np.where(np.isinf(spans), within, spans) if self.window.may_lengthen else within

    @property
    def loop_ends(self) -> Array:
        """The frames that a channel needs keys on if it is to loop with the others."""
        return self.frames[[0, -1]] if self.cycles else np.empty(0)

    @property
    def extrapolates(self) -> bool:
        return any(curve.extrapolates for curve in self.keyed)

    @property
    def seam_angle(self) -> float:
        first, last = rotations_of(self.mode, self.values[[0, -1]])
        return float(distance(self.mode, first, last))

    @property
    def loops(self) -> bool:
        """Whether the motion flows from the last key on into the first."""
        modes = self.cycles.modes if self.cycles and len(self.frames) > 1 else set()
        return "REPEAT_OFFSET" in modes or ("REPEAT" in modes and self.seam_angle < 1e-3)

    @property
    def runs_away(self) -> bool:
        """Whether the motion outside the keys depends on how the keys are spelled."""
        return self.extrapolates or bool(self.cycles and "REPEAT_OFFSET" in self.cycles.modes)

    def broken_frames(self) -> Array:
        """The frames whose keys are no rotation at all."""
        if not all_of(np.isfinite(self.values if self.is_even else end_to_end(self.curves).values)):
            keys = end_to_end(self.curves)
            return np.unique(keys.frames[~np.isfinite(keys.values)])
        if self.mode != QUATERNION:
            return np.empty(0)
        return self.frames[~(length(self.values) > 1e-12)]

    def check_keys(self) -> None:
        if len(broken := self.broken_frames()):
            raise BrokenKey("its key on frame {:g} is zero or not a number. Key that pose again.", broken[0])

    def check_cycles(self) -> None:
        """Keys that are shared between channels need one loop for them all."""
        if self.cycles is None:
            return
        for curve in self.curves:
            same = curve.cycles == self.cycles and among(self.frames[[0, -1]], curve.frames).all()
            if not same and not is_still(curve):
                raise Skip(
                    "its channels loop differently. Give them one Cycles setting and the same end frames."
                )
