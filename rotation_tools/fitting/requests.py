"""What tools ask of the fitting writer: a motion, and what has to survive of the keys."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array
from ..curves.curve import Interpolation, merged
from ..curves.edit import Edit, Observation
from ..curves.track import Track, no_spans, spans_of
from ..faults.spins import quick_spin_times

Motion = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Outline:
    """What a motion's source says about it besides its values."""

    frames: Array  # the tolerance holds on these too
    steps: Array = field(default_factory=no_spans)  # (start, end) of holds that end in a jump
    lines: Array = field(default_factory=no_spans)  # where linear keys are preferred

    @classmethod
    def of(cls, track: Track) -> "Outline":
        frames = track.frames
        steps, jumps = track.steps
        kinds = track.interpolations
        lines = ((kinds == Interpolation.LINEAR) | (kinds < 0)).all(axis=1)
        # Where only some channels jump, the step is as short as the samples allow.
        starts = np.where(steps, frames[:-1], frames[1:])
        quick = quick_spin_times(track)
        return cls(
            merged(frames, quick),
            np.column_stack([starts, frames[1:]])[steps | jumps],
            spans_of(frames, lines),
        )


@dataclass(frozen=True, eq=False)
class Goal:
    """What the new keys have to play, and how nearly."""

    motion: Motion
    beyond: Motion  # the same, outside the keys
    outline: Outline
    tolerance: float
    subframes: int
    tighter: Callable[[Array], Array] | None = None  # smaller tolerances for some times

    def tolerances(self, times: Array) -> Array | float:
        return self.tolerance if self.tighter is None else self.tighter(times)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where the new keys go."""

    spans: Array  # (start, end) of each stretch whose keys are replaced
    poses: Array  # the frames that must have keys
    grid: Array | None = None  # the only frames for other keys. By default whole frames are preferred
    bake: bool = False  # key all of the grid
    essential: Array = field(default_factory=no_spans)  # where added keys are poses, not in-betweens
    columns: "Columns | None" = None


@dataclass(eq=False)
class Columns:
    """Tracks whose layouts have the same one of these put their in-betweens on the same frames."""

    taken: Array = field(default_factory=lambda: np.empty(0))  # frames that tracks have keys on so far
    keeps_right_keys: bool = False  # whether in-betweens stay that play the new motion as they are


@dataclass(frozen=True, eq=False)
class Request:
    base: Track  # the keys that are there
    goal: Goal
    layout: Layout
    observations: tuple[Observation, ...] = ()


@dataclass(frozen=True, eq=False)
class Refit(Request):
    """New keys for a new motion."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Remix(Refit):
    """A refit that needs no fitting if the goal is a linear mix of the curves of `source`."""

    source: Track
    matrix: Array | None = None  # where it is known
    shift: Array | float = 0.0  # and what is added then


@dataclass(frozen=True, eq=False, kw_only=True)
class Thinning(Request):
    """Fewer of the base's own keys, for its own motion."""

    aligned: bool  # whether the keys that stay get aligned handles


@dataclass(frozen=True, eq=False)
class Alike:
    """A track whose plan may be made once for a reel of it and all others of the same `kind`."""

    base: Track
    kind: Hashable
    plan: Callable[[Track], Edit | Request]
    review: "Review | None" = None  # for the reel as a whole


Plan = Edit | Request | Alike
# Given the old track and the finished edit: the edit as it is to be written.
Review = Callable[[Track, Edit], Edit]

# Enough for the fitter to work across tracks, and little enough to bound memory and to show progress.
BATCH_SAMPLES = 40_000


def sample_count(plan: Plan) -> float:
    """Roughly, for sharing out work."""
    if isinstance(plan, Edit):
        return plan.track.key_count
    if isinstance(plan, Alike):
        return float(plan.base.frames[-1] - plan.base.frames[0])
    spans, grid = plan.layout.spans, plan.layout.grid
    frames = float((spans[:, 1] - spans[:, 0]).sum())
    return max(frames * plan.goal.subframes, 0 if grid is None else len(grid), len(plan.goal.outline.frames))


def step_grid(first: float, last: float, step: float) -> Array:
    """Frames `step` apart that cover `first` to `last`, counted from a whole frame."""
    origin = np.floor(first + 0.01)
    low, high = np.floor((first + 0.01 - origin) / step), np.ceil((last - 0.01 - origin) / step)
    return storable(origin + step * np.arange(low, high + 1))


def storable(frames: Array) -> Array:
    """The nearest frames that Blender can store, in order."""
    return np.unique(frames.astype(np.float32)).astype(np.float64)
