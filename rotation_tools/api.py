"""One function for each operator. docs/reference.md lists the options.

Each takes `targets`: an object, a pose bone, or several of them. An armature stands for itself and its
bones. Options have the operators' names and defaults, and angles are radians. All functions also take:

- `actions`: "ACTIVE", "ALL", or the actions to keep to
- `frames`: "ALL", "SELECTED_KEYS", or "RANGE" with `frame_start` and `frame_end` in scene frames
- `progress`: a function that is called with the share done. An exception from it cancels the run

A bad option raises ValueError or TypeError. After any exception, every curve is as it was.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from .pipeline.report import Change, Finding, Report, Skipped
from .start import start

if TYPE_CHECKING:
    from bpy.types import Action, Object, PoseBone

__all__ = [
    "Change",
    "Finding",
    "Report",
    "Skipped",
    "adapt_to_rest",
    "analyze",
    "change_axes",
    "clean",
    "clear_inbetweens",
    "close_loop",
    "convert_mode",
    "fix_flips",
    "mend_glitches",
    "offset",
    "reduce",
    "resample",
    "root_motion",
    "smooth",
]

Targets: TypeAlias = "Object | PoseBone | Iterable[Object | PoseBone]"
Actions: TypeAlias = "str | Action | Iterable[Action]"
Progress: TypeAlias = Callable[[float], object]

_TENTH_DEGREE, _HALF_DEGREE, _SMALLEST_JUMP = math.radians(0.1), math.radians(0.5), math.radians(15)


def analyze(
    targets: Targets,
    *,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Change nothing, and list what is wrong in `Report.findings`."""
    return start("analyze", **locals())


def fix_flips(
    targets: Targets,
    *,
    keep_spins: bool = True,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Make rotations take the short way between keys, without moving a pose."""
    return start("fix_flips", **locals())


def resample(
    targets: Targets,
    *,
    method: str = "SLERP",
    timing: str = "EVEN",
    output: str = "FIT",
    step: float = 1.0,
    tolerance: float = _TENTH_DEGREE,
    location_tolerance: float = 0.001,
    subframes: int = 1,
    keep_keys: bool = True,
    keep_spins: bool = True,
    live: bool = False,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Give the poses new in-betweens, by `method`."""
    return start("resample", **locals())


def clear_inbetweens(
    targets: Targets,
    *,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Remove the keys that these tools added, and give the poses their own handles back."""
    return start("clear_inbetweens", **locals())


def clean(
    targets: Targets,
    *,
    width: float = 0.0,
    strength: float = 1.0,
    tolerance: float = _HALF_DEGREE,
    handles: str = "FREE",
    subframes: int = 1,
    keep_spins: bool = True,
    channels: str = "ROTATION",
    distance: float = 0.0,
    keep_cuts: bool = True,
    glitches: bool = False,
    smallest: float = _SMALLEST_JUMP,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Fix flips, mend glitches if asked, smooth if `width` is above zero, and reduce."""
    return start("clean", **locals())


def reduce(
    targets: Targets,
    *,
    tolerance: float = _HALF_DEGREE,
    handles: str = "FREE",
    subframes: int = 1,
    channels: str = "ROTATION",
    distance: float = 0.0,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Thin dense keys to few Bézier keys, within `tolerance`, and within `distance` in the world."""
    return start("reduce", **locals())


def smooth(
    targets: Targets,
    *,
    width: float = 2.0,
    strength: float = 1.0,
    keep_cuts: bool = True,
    channels: str = "ROTATION",
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Filter the rotations with a Gaussian whose sigma is `width` frames."""
    return start("smooth", **locals())


def mend_glitches(
    targets: Targets,
    *,
    longest: int = 200,
    smallest: float = _SMALLEST_JUMP,
    channels: str = "ROTATION",
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Take out runs of at most `longest` frames that a capture jumps into and back out of."""
    return start("mend_glitches", **locals())


def close_loop(
    targets: Targets,
    *,
    blend: float = 8.0,
    channels: str = "ROTATION",
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Make the last pose equal the first, at the same speed, over `blend` frames at each end."""
    return start("close_loop", **locals())


def convert_mode(
    targets: Targets,
    *,
    mode: str = "QUATERNION",
    output: str = "FIT",
    step: float = 1.0,
    tolerance: float = _TENTH_DEGREE,
    subframes: int = 1,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Switch to `mode` and keep the motion. It always works on all frames of all actions."""
    return start("convert_mode", **locals())


def adapt_to_rest(
    targets: Targets,
    *,
    source: "Object | str" = "",
    keep: str = "DEFORMATION",
    tolerance: float = _TENTH_DEGREE,
    subframes: int = 1,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Rewrite all of a rig's actions, or those listed, for its new rest pose. `source` has the old one."""
    return start("adapt_to_rest", **locals())


def root_motion(
    targets: Targets,
    *,
    to: str = "NONE",
    root: str = "",
    heading: bool = True,
    width: float = 0.0,
    tolerance: float = _TENTH_DEGREE,
    subframes: int = 1,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Take the travel over the ground out of the hips. Given a whole rig, it finds them."""
    return start("root_motion", **locals())


def offset(
    targets: Targets,
    *,
    rotation: Sequence[float] = (0.0, 0.0, 0.0),
    space: str = "LOCAL",
    blend: float = 4.0,
    tolerance: float = _TENTH_DEGREE,
    subframes: int = 1,
    channels: str = "ROTATION",
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Turn the animation by `rotation`. Here an armature stands for itself alone."""
    return start("offset", **locals())


def change_axes(
    targets: Targets,
    *,
    preset: str = "CUSTOM",
    x: str = "X",
    y: str = "Y",
    z: str = "Z",
    tolerance: float = _TENTH_DEGREE,
    subframes: int = 1,
    actions: Actions = "ACTIVE",
    frames: str = "ALL",
    frame_start: float = 1.0,
    frame_end: float = 250.0,
    progress: Progress | None = None,
) -> Report:
    """Express the rotations in other axes. Locations do not change."""
    return start("change_axes", **locals())
