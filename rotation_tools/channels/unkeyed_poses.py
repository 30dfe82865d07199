"""Poses that are not keyed yet. Blender drops them whenever it plays changed curves again."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import bpy

from .nla import layers
from .versions import clip_of

_LAST_STEP = re.compile(r'(.*?)(?:\.?(\w+)|\["((?:[^"\\]|\\.)*)"\])', re.DOTALL)


def _posed_values(block: Any, scene_frame: float) -> dict[str, Any]:
    """By data path: the animated properties whose values are not what the active action gives them."""
    animation, posed = block.animation_data, {}
    values: dict[str, Any] = {}
    active, frame = clip_of(animation), animation.nla_tweak_strip_time_to_scene(scene_frame, invert=True)
    for clip in {clip for _, clip, _ in layers(animation)}:
        for fcurve in clip.fcurves:
            path = fcurve.data_path
            with suppress(ValueError, IndexError, TypeError):  # a curve whose property is gone
                if path not in values:
                    value = block.path_resolve(path)
                    values[path] = value if isinstance(value, str | int | float) else tuple(value)
                value = values[path][fcurve.array_index] if isinstance(values[path], tuple) else values[path]
                if clip != active or isinstance(value, str) or abs(value - fcurve.evaluate(frame)) > 1e-6:
                    posed[path] = values[path]
    return posed


def _assign(block: Any, path: str, value: Any) -> None:
    found = _LAST_STEP.fullmatch(path)
    if found is None:
        return
    holder = block.path_resolve(found[1]) if found[1] else block
    if found[2]:
        setattr(holder, found[2], value)
    elif isinstance(value, tuple):
        block.path_resolve(path)[:] = value
    else:
        holder[bpy.utils.unescape_identifier(found[3])] = value


@contextmanager
def unkeyed_poses_kept(blocks: set[Any]) -> Iterator[None]:
    """Change the curves of these data-blocks within this."""
    context: Any = bpy.context
    frame = context.scene.frame_current_final
    posed = {block: _posed_values(block, frame) for block in blocks if block.animation_data}
    yield
    if any(posed.values()):
        context.view_layer.update()
        for block, values in posed.items():
            for path, value in values.items():
                _assign(block, path, value)
            block.update_tag(**({"refresh": {"OBJECT"}} if block.id_type == "OBJECT" else {}))
