"""Every option, declared once. Operators, panels, flags and the reference are all made from these."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from ..core.euler import ORDERS
from ..core.transforms import AXES, axes_matrix
from .limits import MOST_SUBFRAMES, SMALLEST_STEP, SMALLEST_TOLERANCE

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

    def checked(self, name: str, value: Any) -> Any:
        """`value` as the option's own type, or a ValueError that says what it has to be."""
        if self.choices is not None:
            if not isinstance(value, str) or value.upper() not in self.choices:
                raise ValueError(f"{name} must be one of {', '.join(self.choices)}, not {value!r}")
            return value.upper()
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


def _option(*args: Any, **more: Any) -> Any:
    option = Option(*args, **more)
    return field(default=option.default, metadata={"option": option})


@dataclass(frozen=True)
class Options:
    fills_range = False  # whether the tool writes keys where the range reaches past the track's own

    def __post_init__(self) -> None:
        for name, option in self.declared():
            object.__setattr__(self, name, option.checked(name, getattr(self, name)))

    @classmethod
    def declared(cls) -> Iterator[tuple[str, Option]]:
        return ((item.name, item.metadata["option"]) for item in fields(cls))

    @property
    def samples_a_frame(self) -> float:
        """For the limits of a run. Zero where the work depends on the keys alone."""
        steps = 1 / getattr(self, "step", 1) if getattr(self, "uses_step", False) else 1
        return max(getattr(self, "subframes", 1), steps)


def _frame(default: int, label: str, help: str) -> Any:
    return _option(
        float(default), label, help, limits=(-1_048_574, 1_048_574), applies=lambda o: o.frames == "RANGE"
    )


@dataclass(frozen=True)
class Reach(Options):
    """Which tracks and frames any tool works on."""

    scope: str = _option(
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
    actions: str = _option(
        "ACTIVE",
        "Actions",
        "Which actions to work on",
        {
            "ACTIVE": ("Active", "The action that is being edited"),
            "ALL": ("All", "NLA strips too, and unassigned actions that belong to the rig"),
        },
    )
    frames: str = _option(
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


def _tolerance(degrees: float) -> Any:
    return _option(
        math.radians(degrees),
        "Tolerance",
        "How far the new keys may play from the exact motion. A larger angle gives fewer keys",
        limits=(SMALLEST_TOLERANCE, math.radians(90)),
        is_angle=True,
    )


def _subframes() -> Any:
    help = "Hold the tolerance at this many samples a frame, for motion blur and retiming"
    return _option(1, "Subframes", help, limits=(1, MOST_SUBFRAMES))


def _keep_spins() -> Any:
    return _option(
        True, "Keep Spins", "Leave turns of more than 180° that look deliberate. Off takes the short way"
    )


def _output() -> Any:
    choices = {
        "FIT": ("Fit", "As few keys as the tolerance allows"),
        "BAKE": ("Bake", "A key on every step"),
    }
    return _option("FIT", "Output", "How many keys to write", choices)


def _step(applies: Callable[[Any], bool]) -> Any:
    return _option(
        1.0, "Step", "Frames from one key to the next", limits=(SMALLEST_STEP, 10_000), applies=applies
    )


def _width(default: float, label: str) -> Any:
    help = "How many frames to smooth over (the Gaussian's sigma). Zero does not smooth"
    return _option(default, label, help, limits=(0, 500))


def _strength() -> Any:
    help = "How much of the smoothing to apply"
    return _option(1.0, "Strength", help, limits=(0, 1), applies=lambda o: o.width > 0)


def _handles() -> Any:
    choices = {
        "FREE": ("Free", "The fewest keys, with slight corners at them"),
        "ALIGNED": ("Aligned", "Smooth through the keys and easier to edit, with more keys"),
    }
    return _option("FREE", "Handles", "The handles of the keys that stay", choices)


@dataclass(frozen=True)
class FixFlips(Options):
    keep_spins: bool = _keep_spins()

    samples_a_frame = 0


def _uses_step(options: Any) -> bool:
    return options.output == "BAKE" or not getattr(options, "keep_keys", True)


@dataclass(frozen=True)
class Resample(Options):
    method: str = _option(
        "SLERP",
        "Method",
        "How to get from one pose to the next",
        {
            "SLERP": ("Slerp", "The shortest arc at a steady speed, with a corner at each pose"),
            "SQUAD": ("Squad", "A smooth curve through the poses"),
            "NLERP": (
                "Nlerp",
                "The shortest arc, a little faster in the middle, as many game engines play it",
            ),
            "BEZIER": ("Spherical Bézier", "A smooth curve through the poses, built as Bézier curves are"),
            "SPLINE": ("Spline", "The smoothest curve, with no jolt at the poses. For cameras"),
            "SCREW": ("Screw", "Swing about a hinge. The one method that also writes location keys"),
        },
    )
    timing: str = _option(
        "EVEN",
        "Timing",
        "How fast to move along the arc",
        {
            "EVEN": ("Even", "The method's own speed"),
            "EASED": ("Eased", "Keep the ease in and ease out of your keys"),
        },
    )
    output: str = _output()
    step: float = _step(_uses_step)
    tolerance: float = _tolerance(0.1)
    location_tolerance: float = _option(
        0.001,
        "Location Tolerance",
        "How far the location may play from the exact screw, in Blender units",
        limits=(1e-6, 1000),
        applies=lambda o: o.method == "SCREW",
    )
    subframes: int = _subframes()
    keep_keys: bool = _option(
        True, "Keep Keys", "Keep your keys on their frames. Off leaves only keys on the step's grid"
    )
    keep_spins: bool = _keep_spins()

    uses_step = property(_uses_step)


@dataclass(frozen=True)
class ClearInbetweens(Options):
    samples_a_frame = 0


@dataclass(frozen=True)
class ConvertMode(Options):
    mode: str = _option(
        "QUATERNION",
        "Mode",
        "The rotation mode to convert to",
        {
            "QUATERNION": ("Quaternion", "Four curves, with no gimbal lock"),
            **{order: (f"{order} Euler", "Three angles, applied in this order") for order in ORDERS},
            "AXIS_ANGLE": ("Axis Angle", "An angle about an axis"),
            "BEST_EULER": (
                "Best Euler",
                "For each bone, the Euler order that stays farthest from gimbal lock",
            ),
        },
    )
    output: str = _output()
    step: float = _step(_uses_step)
    tolerance: float = _tolerance(0.1)
    subframes: int = _subframes()

    uses_step = property(_uses_step)


@dataclass(frozen=True)
class Reduce(Options):
    tolerance: float = _tolerance(0.5)
    handles: str = _handles()
    subframes: int = _subframes()


@dataclass(frozen=True)
class Smooth(Options):
    width: float = _width(2.0, "Width")
    strength: float = _strength()


@dataclass(frozen=True)
class Clean(Options):
    width: float = _width(0.0, "Smoothing")
    strength: float = _strength()
    tolerance: float = _tolerance(0.5)
    handles: str = _handles()
    subframes: int = _subframes()
    keep_spins: bool = _keep_spins()


@dataclass(frozen=True)
class Offset(Options):
    rotation: tuple[float, float, float] = _option(
        (0.0, 0.0, 0.0), "Rotation", "The turn to add, as XYZ Euler angles", is_angle=True
    )
    space: str = _option(
        "LOCAL",
        "Space",
        "Whose axes to turn about",
        {
            "LOCAL": ("Local", "The object's or bone's own axes, which turn with it"),
            "PARENT": ("Parent", "The axes that it has before it turns, which follow its parent"),
        },
    )
    blend: float = _option(
        4.0,
        "Blend",
        "Frames over which the offset fades in and out, inside the range",
        limits=(1, 10_000),
        applies=lambda o: o.frames != "ALL",
    )
    tolerance: float = _tolerance(0.1)
    subframes: int = _subframes()

    fills_range = True


_PRESETS = {
    "Y_UP_TO_Z_UP": ("Y Up to Z Up", "From the axes of glTF and Maya to Blender's", ("X", "Z", "NEG_Y")),
    "Z_UP_TO_Y_UP": ("Z Up to Y Up", "From Blender's axes to those of glTF and Maya", ("X", "NEG_Z", "Y")),
    "LEFT_HANDED_Y_UP": (
        "Left-Handed Y Up",
        "Swap Y and Z, to or from axes such as Unity's",
        ("X", "Z", "Y"),
    ),
    "MIRROR_X": ("Mirror X", "The motion as seen in a mirror", ("NEG_X", "Y", "Z")),
    "MIRROR_Y": ("Mirror Y", "The motion as seen in a mirror", ("X", "NEG_Y", "Z")),
    "MIRROR_Z": ("Mirror Z", "The motion as seen in a mirror", ("X", "Y", "NEG_Z")),
}


def _axis(name: str) -> Any:
    choices = {axis: (axis.replace("NEG_", "-"), "Where this axis goes") for axis in AXES}
    return _option(
        name, f"{name} Becomes", "Where this axis goes", choices, applies=lambda o: o.preset == "CUSTOM"
    )


@dataclass(frozen=True)
class ChangeAxes(Options):
    preset: str = _option(
        "CUSTOM",
        "Preset",
        "A common change of axes",
        {
            "CUSTOM": ("Custom", "Say where each axis goes"),
            **{key: text[:2] for key, text in _PRESETS.items()},
        },
    )
    x: str = _axis("X")
    y: str = _axis("Y")
    z: str = _axis("Z")
    tolerance: float = _tolerance(0.1)
    subframes: int = _subframes()

    fills_range = True

    def __post_init__(self) -> None:
        super().__post_init__()
        axes_matrix(*self.axes)

    @property
    def axes(self) -> tuple[str, str, str]:
        return (self.x, self.y, self.z) if self.preset == "CUSTOM" else _PRESETS[self.preset][2]


@dataclass(frozen=True)
class Analyze(Options):
    pass


@dataclass(frozen=True)
class Tool:
    options: type[Options]
    label: str
    help: str


TOOLS = {
    "fix_flips": Tool(
        FixFlips, "Fix Flips", "Make rotations take the short way between keys, without moving a pose"
    ),
    "resample": Tool(Resample, "Resample", "Give your poses new in-betweens that follow a true arc"),
    "clear_inbetweens": Tool(
        ClearInbetweens,
        "Clear In-betweens",
        "Remove the keys that these tools added, except those you have edited",
    ),
    "convert_mode": Tool(
        ConvertMode, "Convert Mode", "Change the rotation mode and keep the motion, in every action"
    ),
    "reduce": Tool(Reduce, "Reduce", "Thin dense keys to few Bézier keys, within an angle of the motion"),
    "smooth": Tool(Smooth, "Smooth", "Take the jitter out of a rotation, in any mode"),
    "clean": Tool(Clean, "Clean", "For motion capture: fix flips, smooth if a width is given, and reduce"),
    "offset": Tool(Offset, "Offset", "Turn a whole animation, or a range of it, by one rotation"),
    "change_axes": Tool(
        ChangeAxes, "Change Axes", "The same rotations in another coordinate system. Locations do not change"
    ),
    "analyze": Tool(Analyze, "Analyze", "List flips, pops and gimbal lock, worst first. Changes nothing"),
}
