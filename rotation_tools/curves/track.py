"""A track: one rotation of one object or bone in one action, as arrays."""

from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from ..core.arrays import Array, length
from ..core.segments import SAME_POSE
from .curve import Curve, Cycles, Interpolation, among, match, merged, segment_of
from .modes import QUATERNION, distance, rotations_of
from .playback import evaluate, is_still
from .skip import Skip

# What the animator meant by the segment after a pose, kept because fitting overwrites its handles.
INTENT = np.dtype(
    [
        (name, np.float64)
        for name in (
            *("frame", "interpolation", "easing", "back", "amplitude", "period"),
            *("x1", "y1", "x2", "y2", "flows", "spin"),
        )
    ]
)


@dataclass(frozen=True, eq=False)
class Window:
    """The frames to work on, as ordered (start, end) spans."""

    spans: Array = field(default_factory=lambda: np.array([[-np.inf, np.inf]]))
    by_selection: bool = False

    @property
    def is_everything(self) -> bool:
        return len(self.spans) == 1 and bool(np.isinf(self.spans).all())

    def holds(self, starts: Array, ends: Array) -> Array:
        """Which stretches lie within one span."""
        span = np.searchsorted(self.spans[:, 0], starts + 1e-3, side="right") - 1
        return ends - 1e-3 <= np.append(self.spans[:, 1], -np.inf)[span]

    def meets(self, starts: Array, ends: Array) -> Array:
        """Which segments reach into a span. A selected key counts for the segments on both sides."""
        slack = 1e-3 if self.by_selection else -1e-3
        span = np.searchsorted(self.spans[:, 0], ends + slack, side="right") - 1
        return starts - slack <= np.append(self.spans[:, 1], -np.inf)[span]


def runs(mask: Array) -> Array:
    """The (first, one past the last) indices of each run of true values."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def no_spans() -> Array:
    return np.empty((0, 2))


def spans_of(frames: Array, segments: Array) -> Array:
    """The (start, end) of each run of the chosen segments between `frames`."""
    return frames[runs(segments)]


@dataclass(frozen=True, eq=False)
class Track:
    mode: str
    curves: tuple[Curve, ...]
    window: Window = field(default_factory=Window)
    inbetweens: Array = field(default_factory=lambda: np.empty(0))  # the frames of keys that we added
    intents: Array = field(default_factory=lambda: np.empty(0, dtype=INTENT))

    @property
    def keyed(self) -> list[Curve]:
        return [curve for curve in self.curves if len(curve)]

    @property
    def key_count(self) -> int:
        return sum(map(len, self.curves))

    @cached_property
    def is_even(self) -> bool:
        """Whether all keyed channels have their keys on the same frames."""
        return all(np.array_equal(curve.frames, self.keyed[0].frames) for curve in self.keyed[1:])

    @cached_property
    def frames(self) -> Array:
        """The frames on which any channel has a key."""
        return (
            self.keyed[0].frames if self.is_even else reduce(merged, (curve.frames for curve in self.keyed))
        )

    @cached_property
    def values(self) -> Array:
        """The channels' values on `frames`."""
        columns = [c.values if len(c) == len(self.frames) else evaluate(c, self.frames) for c in self.curves]
        return np.column_stack(columns)

    @cached_property
    def pose_frames(self) -> Array:
        return self.frames[~among(self.frames, self.inbetweens)]

    def values_at(self, times: Array) -> Array:
        return np.column_stack([evaluate(curve, times) for curve in self.curves])

    def rotations_at(self, times: Array) -> Array:
        return rotations_of(self.mode, self.values_at(times))

    def largest(self, name: str) -> Array:
        """On each of `frames`, the largest value of a field among the keys there."""
        if self.is_even:
            return reduce(np.maximum, (curve[name] for curve in self.keyed))
        result = np.zeros(len(self.frames), dtype=self.keyed[0][name].dtype)
        for curve in self.keyed:
            np.maximum.at(result, match(self.frames, curve.frames)[0], curve[name])
        return result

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

    def steps(self) -> tuple[Array, Array]:
        """Which segments are steps, and which end in a jump of some channels while others move."""
        stepped = self.interpolations() == Interpolation.CONSTANT
        if not stepped.any():
            return stepped[:, 0], stepped[:, 0]
        changes = np.abs(np.diff(self.values, axis=0)) > SAME_POSE
        inner = self.values_at(self.frames[:-1] + 0.4 * np.diff(self.frames))
        moves = (~stepped & (changes | (np.abs(inner - self.values[:-1]) > SAME_POSE))).any(axis=1)
        return stepped.any(axis=1) & ~moves, (stepped & changes).any(axis=1) & moves

    @cached_property
    def cycles(self) -> Cycles | None:
        moving = (curve for curve in self.curves if curve.cycles and not is_still(curve))
        return next((curve.cycles for curve in (*moving, *self.curves) if curve.cycles), None)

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
        broken = [curve.frames[~np.isfinite(curve.values)] for curve in self.curves]
        if not any(map(len, broken)) and self.mode == QUATERNION:
            broken = [self.frames[~(length(self.values) > 1e-12)]]
        return np.unique(np.concatenate(broken))

    def check_keys(self) -> None:
        for frame in self.broken_frames():
            raise Skip(f"its key on frame {frame:g} is zero or not a number. Key that pose again.")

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
