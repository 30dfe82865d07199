"""Run by test_preview.py, in a process of its own: draws the arcs and prints the pixels of each colour."""

import json

import bpy
import gpu
import numpy as np
from mathutils import Matrix
from scenes import Animated, q

import rotation_tools
from rotation_tools.preview.reading import previews
from rotation_tools.tools.resample import Resample
from rotation_tools.ui.preview_drawing import draw_arcs

gpu.init()
rotation_tools.register()
cube = Animated(bpy.context.object).key("QUATERNION", {1: q(0), 11: q(60), 21: -q(120)})
settings = bpy.context.window_manager.rotation_tools.preview
screen = gpu.types.GPUOffScreen(400, 400)
with screen.bind():
    buffer = gpu.state.active_framebuffer_get()
    buffer.clear(color=(0, 0, 0, 1))
    gpu.matrix.load_projection_matrix(Matrix.Scale(0.7, 4))
    draw_arcs(previews(cube.target, Resample(), "AIM", 1, 250)[0].trace, 1, 250, cube.target, settings, 1)
    pixels = np.array(buffer.read_color(0, 0, 400, 400, 4, 0, "FLOAT").to_list())[..., :3]
colors = settings.now_color, settings.fault_color, settings.new_color, (1, 1, 1)
print(json.dumps([int((np.abs(pixels - color).max(axis=-1) < 0.05).sum()) for color in colors]))
