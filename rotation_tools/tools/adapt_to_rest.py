"""Adapt to Rest Pose: a rig's actions for its new rest pose. `rest_pose/` finds what each bone needs."""

from dataclasses import dataclass

import numpy as np

from ..core.algebra import conjugate, multiply, rotate
from ..core.arrays import Array, length
from ..core.conversions import to_matrix
from ..curves.modes import QUATERNION
from ..curves.rekeying import frames_played
from ..curves.skip import Reason, Skip
from ..curves.track import Track
from ..fitting.requests import Plan
from .changed_motion import Change, changed, following
from .options import Options, option, subframes_option, tolerance_option
from .tool import Tool


@dataclass(frozen=True)
class AdaptToRest(Options):
    source: str = option(
        "",
        "Source",
        "An armature that has the old rest pose. With none, the remembered one is taken",
        names="OBJECT",
    )
    keep: str = option(
        "DEFORMATION",
        "Keep",
        "What is to move as it did",
        {
            "DEFORMATION": ("Skin", "After a change of a bone's roll or direction in Edit Mode"),
            "BONES": (
                "Bones",
                "After applying a pose as the rest pose or the rig's scale, or for a twin's actions",
            ),
        },
    )
    tolerance: float = tolerance_option(0.1)
    subframes: int = subframes_option()


@dataclass(frozen=True)
class Refitting:
    """How one bone's pose becomes that of the new rest pose. Poses are (location, rotation, scale).

    The rotation q becomes `before` * q * `after`, and the location p becomes `axes` @ p + `shift`. Where the
    bone's head has moved, it now hangs on an `arm` from the point that it turns about.
    """

    before: Array
    after: Array
    axes: Array
    shift: Array
    arm: Array  # in the old bone's axes
    arm_axes: Array  # from there, when unposed, to those of the new location

    def rotations(self, q: Array) -> Array:
        return multiply(multiply(self.before, q), self.after)

    def locations(self, places: Array, q: Array, scales: Array) -> Array:
        return places @ self.axes.T + self.shift + rotate(q, scales * self.arm) @ self.arm_axes.T

    @property
    def scale_axes(self) -> Array:
        """The old axes in the new ones."""
        return to_matrix(conjugate(self.after))

    def scales(self, scales: Array) -> Array:
        return scales @ (self.scale_axes**2).T


def adapted_rotation(track: Track, bone: Refitting, options: AdaptToRest) -> Plan:
    return changed(
        track, Change.of_turns(bone.rotations, track.mode == QUATERNION, options.tolerance, options.subframes)
    )


def adapted_scale(track: Track, bone: Refitting, options: AdaptToRest) -> Plan:
    scales, axes = track.values_at(frames_played(track)), bone.scale_axes
    shear = axes * scales[:, None] @ axes.T - bone.scales(scales)[..., None] * np.eye(3)
    if np.abs(shear).max() > options.tolerance * np.abs(scales).max():
        raise Skip(
            "its uneven scale would be a shear in the new axes. Scale it evenly, or roll it by quarter turns."
        )
    return changed(track, Change.linear(axes**2, np.zeros(3), options.tolerance, options.subframes))


def adapted_location(tracks: list[Track], bone: Refitting, size: float, options: AdaptToRest) -> Plan:
    """`tracks` are the bone's location, rotation and scale."""
    places, turns, scales = tracks
    tolerance = options.tolerance * size
    if length(bone.arm) < 0.01 * tolerance or (turns.is_still and scales.is_still):
        shift = bone.locations(np.zeros(3), turns.rotations_at(turns.frames[:1])[0], scales.values[0])
        return changed(places, Change.linear(bone.axes, shift, tolerance, options.subframes))

    def motion(times: Array) -> Array:
        return bone.locations(*(track.rotations_at(times) for track in tracks))

    return following(places, tracks, motion, tolerance, options.subframes)


TOOL = Tool(
    "adapt_to_rest",
    "Adapt to Rest Pose",
    "Keep a rig's actions as they played, after a change of its rest pose",
    AdaptToRest,
    "change",
    whole_actions=True,
    heeds_locks=False,
    keys_anew=True,
    needs_selection=False,
    first_button="remember_rest",
    panel_note=lambda options, on_armature: Reason("Remember before you edit the rest pose, and adapt after"),
    file_note="A {} file has one rest pose, so there is none to adapt from. Work in a .blend file.",
)
