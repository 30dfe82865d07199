"""Offset: one turn added to a whole animation, or faded in and out of a range."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core import transforms
from ..core.algebra import conjugate, multiply
from ..core.arrays import Array, length
from ..core.conversions import to_matrix
from ..core.euler import from_euler
from ..curves.clip import Clip
from ..curves.modes import QUATERNION, no_turn
from ..curves.rig import Rig
from ..curves.site import Site
from ..curves.skip import Reason
from ..curves.track import Track
from ..fitting.requests import Plan
from .changed_motion import Change, after_turning, changed, in_own_axes
from .options import Options, channels_option, option, subframes_option, tolerance_option
from .tool import Job, Tool, Work, job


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
    channels: str = channels_option(("All", "In Parent space, turn the path along with the body"))

    fills_range = True


def _turning(site: Site, between: Array, options: Offset) -> Callable[[Array], Array]:
    """`between` is a fixed rotation that comes between the track and the axes of the offset."""
    turn = from_euler(options.rotation)
    turn = turn if turn[0] >= 0 else -turn
    between = between if options.space == "LOCAL" else conjugate(between)
    turn = multiply(multiply(between, turn), conjugate(between))
    return in_own_axes(lambda q: transforms.offset(q, turn, options.space), site.axes())


def offset(track: Track, site: Site, between: Array, options: Offset) -> Plan:
    turning, is_linear = _turning(site, between, options), track.mode == QUATERNION
    return changed(
        track, Change.of_turns(turning, is_linear, options.tolerance, options.subframes), options.blend
    )


def _pivot(rig: Rig, number: int) -> Array:
    """As a location. A body turns about its parent's origin, on the floor, and a limb at its joint."""
    joint = rig.joints[number]
    if not joint.place[1]:
        return np.zeros(3)
    line = rig.line(number)
    bones = [n for n in line[1:] if rig.joints[n].place[1] and rig.joints[n].place[0] == joint.place[0]]
    heads = rig.at_rest[line[: len(bones) + 2], :3, 3]
    if length(heads[1:] - heads[-1]).max() > 0.01 * length(heads[0] - heads[-1]):
        return np.zeros(3) if joint.bone else joint.location.value
    if not joint.bone:
        return np.zeros(3)
    return -joint.rest[:3, 3] @ (joint.rest[:3, :3] if joint.bone.has_local_location else np.eye(3))


def offset_path(track: Track, clip: Clip, site: Site, turning: Site, options: Offset) -> Plan:
    """`turning` is the site of the rotation of the same owner."""
    axes, turn = turning.turn_into_location_axes(), _turning(turning, turning.partner_rotation(), options)
    matrix = to_matrix(multiply(multiply(axes, turn(no_turn(QUATERNION))), conjugate(axes)))
    pivot, tolerance = _pivot(clip.rig, clip.rig.number_of(site)), options.tolerance * site.size()
    return changed(
        track, Change.linear(matrix, pivot - matrix @ pivot, tolerance, options.subframes), options.blend
    )


def _paths(clip: Clip, options: Offset) -> Work:
    """A body that has a path and no rotation keys gets one, so that it turns along."""
    for site in clip.sites:
        turning = clip.site(*site.place[:2], "rotation") if site.prop == "location" else None
        if turning and clip.rig.number_of(site) >= 0 and (not turning.is_keyed or clip.can_change(turning)):
            yield job(site, offset_path, clip, site, turning, options, review=after_turning)
            if not turning.is_keyed and not ((partner := turning.partner()) and partner.is_keyed):
                yield job(turning, offset, turning, turning.partner_rotation(), options, review=after_turning)


def work(clip: Clip, options: Offset) -> Work:
    """An object plays delta * main. It turns once: by the track on the offset's side, if that is keyed."""
    if options.with_vectors and options.space == "PARENT":
        yield from list(_paths(clip, options))
    for site in (site for site in clip.sites if site.is_rotation):
        if not site.has_effect or site.is_delta == (options.space == "PARENT"):
            between = no_turn(QUATERNION)
        elif (partner := site.partner()) and partner.is_keyed:
            yield Job([site], None)
            continue
        else:
            between = site.partner_rotation()
        yield job(site, offset, site, between, options, review=after_turning)


# Turning every bone of a rig by the same angle is never what selecting the rig means.
TOOL = Tool(
    "offset",
    "Offset",
    "Turn a whole animation, or a range of it, by one rotation",
    Offset,
    "change",
    work,
    panel_note=lambda options, on_armature: (
        Reason("To turn bones, select them in Pose Mode") if on_armature else ""
    ),
    asks_first=True,
    reaches_bones=False,
)
