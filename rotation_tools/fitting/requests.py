"""A request to the fitting writer: a rotation over time, and what has to survive of the keys."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array
from ..curves.curve import Interpolation, among
from ..curves.edit import Edit, Observation
from ..curves.spins import quick_spin_times
from ..curves.track import Track, no_spans, spans_of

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
        steps, jumps = track.steps()
        kinds = track.interpolations()
        lines = ((kinds == Interpolation.LINEAR) | (kinds < 0)).all(axis=1)
        # Where only some channels jump, the step is as short as the samples allow.
        starts = np.where(steps, frames[:-1], frames[1:])
        quick = quick_spin_times(track)
        return cls(
            np.sort(np.concatenate([frames, quick[~among(quick, frames)]])),
            np.column_stack([starts, frames[1:]])[steps | jumps],
            spans_of(frames, lines),
        )


@dataclass(frozen=True, eq=False)
class Refit:
    base: Track  # the keys to replace within `spans`
    motion: Motion
    spans: Array
    poses: Array  # the frames that must have keys
    outline: Outline
    tolerance: float
    subframes: int
    beyond: Motion  # what has to play outside the keys
    grid: Array | None = None  # the only frames for other keys. By default whole frames are preferred
    bake: bool = False  # key all of the grid
    thinning: str = ""  # FREE or ALIGNED handles for the base's own values, of which some keys are dropped
    essential: Array = field(default_factory=no_spans)  # where added keys are poses, not in-betweens
    copy_of: Track | None = None  # a track whose curves may do as they are, mixed
    mix: Array | None = None  # the matrix that mixes them, where it is known
    observations: tuple[Observation, ...] = ()

    @property
    def sample_count(self) -> float:
        """Roughly, for sharing out work."""
        grid = 0 if self.grid is None else len(self.grid)
        return max(float(np.diff(self.spans).sum()) * self.subframes, grid, len(self.outline.frames))


Plan = Edit | Refit


def sample_count(plan: Plan) -> float:
    return plan.track.key_count if isinstance(plan, Edit) else plan.sample_count


def step_grid(first: float, last: float, step: float) -> Array:
    """Frames `step` apart that cover `first` to `last`, counted from a whole frame."""
    origin = np.floor(first + 0.01)
    low, high = np.floor((first + 0.01 - origin) / step), np.ceil((last - 0.01 - origin) / step)
    return storable(origin + step * np.arange(low, high + 1))


def storable(frames: Array) -> Array:
    """The nearest frames that Blender can store, in order."""
    return np.unique(frames.astype(np.float32)).astype(np.float64)
