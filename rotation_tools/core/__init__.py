"""Rotation maths on numpy arrays, with no Blender in it.

Quaternions are float64 arrays of shape (..., 4), w first. Angles are radians. Arguments broadcast,
and are never modified. `__all__` is the public interface; the submodules are internal.
"""

from .algebra import angle_between, conjugate, exp, inverse, log, multiply, normalize, power, rotate
from .arcs import nlerp, slerp
from .conversions import from_axis_angle, from_matrix, from_rotvec, to_axis_angle, to_matrix, to_rotvec
from .euler import continuous_euler, from_euler, to_euler
from .interpolation import interpolate
from .screw import interpolate_screw
from .signs import fix_signs
from .transforms import change_axes, offset

__all__ = [
    "angle_between",
    "change_axes",
    "conjugate",
    "continuous_euler",
    "exp",
    "fix_signs",
    "from_axis_angle",
    "from_euler",
    "from_matrix",
    "from_rotvec",
    "interpolate",
    "interpolate_screw",
    "inverse",
    "log",
    "multiply",
    "nlerp",
    "normalize",
    "offset",
    "power",
    "rotate",
    "slerp",
    "to_axis_angle",
    "to_euler",
    "to_matrix",
    "to_rotvec",
]
