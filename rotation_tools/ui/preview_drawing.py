"""Drawing a trace on the GPU. The points are in the owner's own space."""

from typing import Any, cast

import blf
import bpy
import gpu
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix, Quaternion

from ..channels.owners import Owner
from ..channels.versions import POINT_SHADER
from ..preview.paths import Trace

_WHITE = (1.0, 1.0, 1.0)
# What is drawn, as what, how wide in pixels, and the setting that has its colour. The new arc is thinner
# than the present one and lies on top, so that both show where they agree.
_LAYERS = (
    ("line", "LINE_STRIP", 4, "now_color"),
    ("faults", "LINES", 4, "fault_color"),
    ("dots", "POINTS", 8, "now_color"),
    ("new_line", "LINE_STRIP", 1.5, "new_color"),
    ("new_dots", "POINTS", 4, "new_color"),
    ("poses", "POINTS", 11, ""),
)


def _space(target: Any) -> tuple[Matrix, float]:
    """The world matrix of the target before its own turn and scale, and a radius that suits it."""
    if isinstance(target, bpy.types.PoseBone):
        rig: Any = target.id_data
        at_rest = Matrix.Translation(target.matrix_basis.translation[:])
        return rig.convert_space(
            pose_bone=target, matrix=at_rest, from_space="LOCAL", to_space="WORLD"
        ), target.bone.length
    delta = Quaternion(Owner(target).rotation(delta=True).tolist())
    own = Matrix.LocRotScale(target.matrix_basis.translation, delta, None)
    reach = max(
        abs(value * scale)
        for corner in target.bound_box
        for value, scale in zip(corner, target.scale, strict=True)
    )
    return target.matrix_world @ target.matrix_basis.inverted_safe() @ own, 1.2 * reach or 1.0


def draw_arcs(trace: Trace, first: float, last: float, target: Any, settings: Any, pixel: float) -> None:
    """From one frame of the action to another. `pixel` is the interface's scale."""
    matrix, radius = _space(target)
    gpu.state.blend_set("ALPHA")
    with cast(Any, gpu.matrix.push_pop()):
        gpu.matrix.multiply_matrix(matrix @ Matrix.Scale(radius * settings.size, 4))
        for part, kind, width, color in _LAYERS:
            points = getattr(trace, part).between(first, last)
            if len(points) < 2 - (kind == "POINTS"):
                continue
            shader: Any = gpu.shader.from_builtin(
                POINT_SHADER if kind == "POINTS" else "POLYLINE_UNIFORM_COLOR"
            )
            shader.bind()
            shader.uniform_float("color", (*getattr(settings, color, _WHITE), 1.0))
            if kind == "POINTS":
                gpu.state.point_size_set(width * pixel)
            else:
                shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
                shader.uniform_float("lineWidth", width * pixel)
            batch_for_shader(shader, cast(Any, kind), {"pos": points}).draw(shader)
    gpu.state.point_size_set(1)
    gpu.state.blend_set("NONE")


def draw_caption(text: str, region: Any, pixel: float) -> None:
    """At the bottom of the viewport, in the middle."""
    blf.size(0, 11 * pixel)
    blf.color(0, *_WHITE, 0.9)
    blf.position(0, (region.width - blf.dimensions(0, text)[0]) / 2, 14 * pixel, 0)
    blf.draw(0, text)
