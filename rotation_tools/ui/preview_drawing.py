"""Drawing a trace on the GPU. The points are in the owner's own space, so playback only changes a matrix."""

from typing import Any, cast

import bpy
import gpu
from gpu_extras.batch import batch_for_shader
from mathutils import Matrix, Quaternion

from ..channels.owners import Owner
from ..channels.versions import POINT_SHADER
from ..pipeline.preview_paths import Trace

_WHITE = (1.0, 1.0, 1.0)
_INSIDE = 0.94  # the new arc is drawn a little smaller, so that both show where they agree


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


class Arcs:
    def __init__(self, trace: Trace) -> None:
        self._lines = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
        self._points = gpu.shader.from_builtin(POINT_SHADER)
        # Points, kind, width in pixels, and the setting that has the colour.
        layers: tuple[tuple[Any, Any, int, str], ...] = (
            (trace.line, "LINE_STRIP", 2, "now_color"),
            (trace.faults, "LINES", 3, "fault_color"),
            (trace.dots, "POINTS", 5, "now_color"),
            (_INSIDE * trace.new_line, "LINE_STRIP", 2, "new_color"),
            (_INSIDE * trace.new_dots, "POINTS", 5, "new_color"),
            (trace.poses, "POINTS", 10, ""),
        )
        self._layers = [
            (batch_for_shader(self._shader(kind), kind, {"pos": points}), kind, width, color)
            for points, kind, width, color in layers
            if len(points)
        ]

    def _shader(self, kind: str) -> Any:
        return self._points if kind == "POINTS" else self._lines

    def draw(self, target: Any, settings: Any, pixel: float) -> None:
        """`pixel` is the interface's scale."""
        matrix, radius = _space(target)
        gpu.state.blend_set("ALPHA")
        with cast(Any, gpu.matrix.push_pop()):
            gpu.matrix.multiply_matrix(matrix @ Matrix.Scale(radius * settings.size, 4))
            for batch, kind, width, color in self._layers:
                shader = self._shader(kind)
                shader.bind()
                shader.uniform_float("color", (*getattr(settings, color, _WHITE), 1.0))
                if kind == "POINTS":
                    gpu.state.point_size_set(width * pixel)
                else:
                    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
                    shader.uniform_float("lineWidth", width * pixel)
                batch.draw(shader)
        gpu.state.point_size_set(1)
        gpu.state.blend_set("NONE")
