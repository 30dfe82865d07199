"""How an option is declared, and those that tools share. Operators, panels and flags are made from them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Self

from ..curves.limits import LAST_FRAME, MOST_SUBFRAMES, SMALLEST_STEP, SMALLEST_TOLERANCE

Choices = Mapping[str, tuple[str, str]]  # identifier -> label, tooltip


@dataclass(frozen=True)
class Option:
    default: Any
    label: str
    help: str
    choices: Choices | None = None
    limits: tuple[float, float] = (-math.inf, math.inf)
    is_angle: bool = False
    applies: Callable[[Any], bool] = lambda options: True
    is_length: bool = False
    is_rare: bool = False  # whether the panel keeps it out of the way
    has_flag: bool = True  # on the command line
    names: str = ""  # OBJECT or BONE, for one that is a name. The thing itself will do too

    def checked(self, name: str, value: Any) -> Any:
        """`value` as the option's own type, or a ValueError that says what it has to be."""
        if self.choices is not None:
            if not isinstance(value, str) or value.upper() not in self.choices:
                raise ValueError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}")
            return value.upper()
        if self.names:
            if not (value is None or isinstance(value, str) or hasattr(value, "name")):
                raise ValueError(f"{name} must be a name, or what has one, not {value!r}")
            return (value if self.names == "OBJECT" else getattr(value, "name", value)) or ""
        if isinstance(self.default, bool):
            if value not in (True, False):
                raise ValueError(f"{name} must be True or False, not {value!r}")
            return bool(value)
        if isinstance(self.default, tuple):
            if not hasattr(value, "__len__") or len(value) != len(self.default):
                raise ValueError(f"{name} must be {len(self.default)} numbers, not {value!r}")
            return tuple(self._number(name, item) for item in value)
        return self._number(name, value)

    def _number(self, name: str, value: Any) -> float:
        whole = isinstance(self.default, int)
        if not isinstance(value, Integral if whole else Real) or not math.isfinite(float(value)):
            raise ValueError(f"{name} must be a {'whole' if whole else 'finite'} number, not {value!r}")
        low, high = self.limits
        # Operators store float32, which may round a value at the limit to just past it.
        if not low - 1e-6 * abs(low) <= float(value) <= high + 1e-6 * abs(high):
            shown = (
                f"{math.degrees(n):g}°" if self.is_angle else f"{n:,.10g}" for n in (low, high, float(value))
            )
            raise ValueError("{} must be from {} to {}, not {}".format(name, *shown))
        return int(float(value)) if whole else float(value)


def option(*args: Any, **more: Any) -> Any:
    """A field of an `Options` class. The arguments are those of `Option`."""
    declared = Option(*args, **more)
    return field(default=declared.default, metadata={"option": declared})


@dataclass(frozen=True)
class Options:
    fills_range = False  # whether the tool writes keys where the range reaches past the track's own

    def __post_init__(self) -> None:
        for name, declared in self.declared():
            object.__setattr__(self, name, declared.checked(name, getattr(self, name)))

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Option]]:
        return ((item.name, item.metadata["option"]) for item in fields(cls))

    @classmethod
    def taken_from(cls, values: Mapping[str, Any]) -> Self:
        return cls(**{name: values[name] for name, _ in cls.declared() if name in values})

    def check_with(self, reach: "Reach") -> None:
        """Raise ValueError if the options do not go with these tracks and frames."""

    @property
    def with_vectors(self) -> bool:
        """Whether locations and scales are asked for too."""
        return getattr(self, "channels", "") == "ALL"

    @property
    def samples_a_frame(self) -> float:
        """For the limits of a run. Zero where the work depends on the keys alone."""
        steps = 1 / getattr(self, "step", 1) if uses_step(self) else 1
        return max(getattr(self, "subframes", 1), steps)


def _frame(default: int, label: str, help: str) -> Any:
    return option(
        float(default), label, help, limits=(-LAST_FRAME, LAST_FRAME), applies=lambda o: o.frames == "RANGE"
    )


@dataclass(frozen=True)
class Reach(Options):
    """Which tracks and frames any tool works on."""

    scope: str = option(
        "SELECTED",
        "Scope",
        "Which objects and bones to work on",
        {
            "SELECTED": (
                "Selected",
                "The selected objects with their bones, or the selected bones in Pose Mode",
            ),
            "ALL": ("All", "Every object and bone in the scene"),
        },
    )
    actions: str = option(
        "ACTIVE",
        "Actions",
        "Which actions to work on",
        {
            "ACTIVE": ("Active", "The action that is being edited"),
            "ALL": ("All", "NLA strips too, and unassigned actions that belong to the rig"),
        },
    )
    frames: str = option(
        "ALL",
        "Frames",
        "Which frames to work on",
        {
            "ALL": ("All", "The whole animation"),
            "SELECTED_KEYS": ("Selected Keys", "Each run of selected keys"),
            "RANGE": ("Range", "From one scene frame to another"),
        },
    )
    frame_start: float = _frame(1, "Start", "The first scene frame of the range")
    frame_end: float = _frame(250, "End", "The last scene frame of the range")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.frames == "RANGE" and self.frame_end < self.frame_start:
            raise ValueError(
                f"the range ends on frame {self.frame_end:g}, before its start on {self.frame_start:g}"
            )

    @property
    def span(self) -> tuple[float, float]:
        """The range. An end on Blender's first or last frame is open."""
        start, end = self.frame_start, self.frame_end
        return start if start > -LAST_FRAME else -math.inf, end if end < LAST_FRAME else math.inf


def tolerance_option(degrees: float, is_rare: bool = True) -> Any:
    return option(
        math.radians(degrees),
        "Tolerance",
        "How far the new keys may play from the exact motion. A larger angle gives fewer keys",
        limits=(SMALLEST_TOLERANCE, math.radians(90)),
        is_angle=True,
        is_rare=is_rare,
    )


def subframes_option() -> Any:
    help = "Hold the tolerance at this many samples a frame, for motion blur and retiming"
    return option(1, "Subframes", help, limits=(1, MOST_SUBFRAMES), is_rare=True)


def keep_spins_option() -> Any:
    return option(
        True, "Keep Spins", "Leave turns of more than 180° that look deliberate. Off takes the short way"
    )


def location_option() -> Any:
    return channels_option(("All", "Location too"))


def channels_option(every: tuple[str, str] = ("All", "Location and scale too")) -> Any:
    choices = {
        "ROTATION": ("Rotation", "Leave location and scale as they are"),
        "ALL": every,
    }
    return option("ROTATION", "Channels", "Which curves to work on", choices)


def output_option(**more: tuple[str, str]) -> Any:
    choices = {
        "FIT": ("Fit", "As few keys as the tolerance allows"),
        "BAKE": ("Bake", "A key on every step"),
    }
    return option("FIT", "Output", "How many keys to write", choices | more, is_rare=True)


def uses_step(options: Any) -> bool:
    return getattr(options, "output", "") == "BAKE" or not getattr(options, "keep_keys", True)


def step_option() -> Any:
    return option(
        1.0,
        "Step",
        "Frames from one key to the next",
        limits=(SMALLEST_STEP, 10_000),
        applies=uses_step,
        is_rare=True,
    )
