"""Offset: one turn added to a whole animation, or faded in and out of a range."""

from dataclasses import dataclass

import numpy as np

from ..core import transforms
from ..core.algebra import conjugate, multiply
from ..core.arrays import Array
from ..core.euler import from_euler
from ..curves.modes import QUATERNION, no_turn
from ..curves.track import Track
from ..fitting.requests import Plan
from .changed_motion import after_turning, in_own_axes, turned
from .options import Options, option, subframes_option, tolerance_option
from .tool import Run, Steps, Tool, job


@dataclass(frozen=True)
class Offset(Options):
    rotation: tuple[float, float, float] = option(
        (0.0, 0.0, 0.0), "Rotation", "The turn to add, as XYZ Euler angles", is_angle=True
    )
    space: str = option(
        "LOCAL",
        "Space",
        "Whose axes to turn about",
        {
            "LOCAL": ("Local", "The object's or bone's own axes, which turn with it"),
            "PARENT": ("Parent", "The axes that it has before it turns, which follow its parent"),
        },
    )
    blend: float = option(
        4.0,
        "Blend",
        "Frames over which the offset fades in and out, inside the range",
        limits=(1, 10_000),
        applies=lambda o: o.frames != "ALL",
    )
    tolerance: float = tolerance_option(0.1)
    subframes: int = subframes_option()

    fills_range = True


def offset(track: Track, between: Array, axes: tuple[Array, Array], options: Offset) -> Plan:
    """`between` is a fixed rotation that comes between the track and the axes of the offset."""
    turn = from_euler(options.rotation)
    turn = turn if turn[0] >= 0 else -turn
    between = between if options.space == "LOCAL" else conjugate(between)
    turn = multiply(multiply(between, turn), conjugate(between))

    change = in_own_axes(lambda q: transforms.offset(q, turn, options.space), axes)
    return turned(
        track, change, change(np.eye(4)).T if track.mode == QUATERNION else None, options.blend, options
    )


def recipe(run: Run, options: Offset) -> Steps:
    """An object plays delta * main. It turns once: by the track on the offset's side, if that is keyed."""
    jobs = []
    for site in run.sites():
        if not site.has_effect or site.is_delta == (options.space == "PARENT"):
            between = no_turn(QUATERNION)
        elif (partner := site.partner()) and partner.is_keyed:
            run.count(site)
            continue
        else:
            between = site.partner_rotation()
        jobs.append(job(site, offset, between, site.axes(), options, review=after_turning))
    return run.work(jobs)


# Turning every bone of a rig by the same angle is never what selecting the rig means.
TOOL = Tool(
    "offset",
    "Offset",
    "Turn a whole animation, or a range of it, by one rotation",
    Offset,
    recipe,
    "change",
    reaches_bones=False,
)
