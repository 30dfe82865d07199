"""One function for each operator. docs/reference.md lists the options.

Each takes `targets`: an object, a pose bone, or several of them. An armature stands for itself and its
bones. Options have the operators' names and defaults, and angles are radians. All functions also take:

- `actions`: "ACTIVE", "ALL", or the actions to keep to
- `frames`: "ALL", "SELECTED_KEYS", or "RANGE" with `frame_start` and `frame_end` in scene frames
- `progress`: a function that is called with the share done. An exception from it cancels the run

A bad option raises ValueError or TypeError. After any exception, every curve is as it was.
"""

from typing import Any

from .pipeline.report import Change, Finding, Report, Skipped
from .pipeline.start import start

__all__ = [
    "Change",
    "Finding",
    "Report",
    "Skipped",
    "analyze",
    "change_axes",
    "clean",
    "clear_inbetweens",
    "convert_mode",
    "fix_flips",
    "offset",
    "reduce",
    "resample",
    "smooth",
]


def fix_flips(targets: Any, **options: Any) -> Report:
    """Make rotations take the short way between keys, without moving a pose."""
    return start("fix_flips", targets, **options)


def resample(targets: Any, **options: Any) -> Report:
    """Give the poses new in-betweens, by `method`."""
    return start("resample", targets, **options)


def clear_inbetweens(targets: Any, **options: Any) -> Report:
    """Remove the keys that these tools added, except those that were edited since."""
    return start("clear_inbetweens", targets, **options)


def convert_mode(targets: Any, **options: Any) -> Report:
    """Switch to `mode` and keep the motion. It always works on all frames of all actions."""
    return start("convert_mode", targets, **options)


def reduce(targets: Any, **options: Any) -> Report:
    """Thin dense keys to few Bézier keys, within `tolerance`."""
    return start("reduce", targets, **options)


def smooth(targets: Any, **options: Any) -> Report:
    """Filter the rotations with a Gaussian whose sigma is `width` frames."""
    return start("smooth", targets, **options)


def clean(targets: Any, **options: Any) -> Report:
    """Fix flips, smooth if `width` is above zero, and reduce."""
    return start("clean", targets, **options)


def offset(targets: Any, **options: Any) -> Report:
    """Turn the animation by `rotation`. Here an armature stands for itself alone."""
    return start("offset", targets, **options)


def change_axes(targets: Any, **options: Any) -> Report:
    """Express the rotations in other axes. Locations do not change."""
    return start("change_axes", targets, **options)


def analyze(targets: Any, **options: Any) -> Report:
    """Change nothing, and list what is wrong in `Report.findings`."""
    return start("analyze", targets, **options)
