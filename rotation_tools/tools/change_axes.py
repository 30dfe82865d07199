"""Change Axes: the same rotations in another coordinate system."""

from dataclasses import dataclass
from typing import Any

from ..core import transforms
from ..core.arrays import Array
from ..core.transforms import AXES, axes_matrix
from ..curves.clip import Clip
from ..curves.modes import AXIS_ANGLE, QUATERNION
from ..curves.skip import Reason
from ..curves.track import Track
from ..fitting.requests import Plan
from .changed_motion import Change, after_turning, changed, in_own_axes
from .options import Options, option, subframes_option, tolerance_option
from .tool import Tool, Work, job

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
    return option(
        name, f"{name} Becomes", "Where this axis goes", choices, applies=lambda o: o.preset == "CUSTOM"
    )


@dataclass(frozen=True)
class ChangeAxes(Options):
    preset: str = option(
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
    tolerance: float = tolerance_option(0.1)
    subframes: int = subframes_option()

    fills_range = True

    def __post_init__(self) -> None:
        super().__post_init__()
        axes_matrix(*self.axes)

    @property
    def axes(self) -> tuple[str, str, str]:
        return (self.x, self.y, self.z) if self.preset == "CUSTOM" else _PRESETS[self.preset][2]


def change_axes(track: Track, axes: tuple[Array, Array], options: ChangeAxes) -> Plan:
    change = in_own_axes(lambda q: transforms.change_axes(q, *options.axes), axes)
    # An angle and its axis change as w and (x, y, z) do.
    is_linear = track.mode in (QUATERNION, AXIS_ANGLE)
    return changed(track, Change.of_turns(change, is_linear, options.tolerance, options.subframes))


def work(clip: Clip, options: ChangeAxes) -> Work:
    return (job(site, change_axes, site.axes(), options, review=after_turning) for site in clip.sites)


TOOL = Tool(
    "change_axes",
    "Change Axes",
    "The same rotations in another coordinate system. Locations do not change",
    ChangeAxes,
    "change",
    work,
    panel_note=lambda options, on_armature: Reason("Changes rotations only"),
    remark=Reason("rotations only"),
)
