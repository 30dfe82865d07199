"""Poses that are not keyed yet. Blender drops them whenever it plays changed curves again."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy

from .nla import layers
from .versions import slot_of

_LAST_STEP = re.compile(r'(.*?)(?:\.?(\w+)|\["((?:[^"\\]|\\.)*)"\])', re.DOTALL)


def _holder_and_name(block: Any, path: str) -> tuple[Any, str, bool]:
    """And whether it is a custom property."""
    found = _LAST_STEP.fullmatch(path)
    if found is None:
        raise ValueError(path)
    holder = block.path_resolve(found[1]) if found[1] else block
    return holder, found[2] or bpy.utils.unescape_identifier(found[3]), not found[2]


def _value_at(block: Any, path: str) -> Any:
    """A custom property with menu items holds a number, though its path gives the item's name."""
    value = block.path_resolve(path)
    if isinstance(value, str):
        holder, name, is_custom = _holder_and_name(block, path)
        return holder[name] if is_custom else value
    return value if isinstance(value, int | float) else value[:]


def _assign(block: Any, path: str, value: Any) -> None:
    holder, name, is_custom = _holder_and_name(block, path)
    if not is_custom:
        setattr(holder, name, value)
    elif isinstance(value, int | float):
        holder[name] = value
    else:
        block.path_resolve(path)[:] = value


def _posed_values(block: Any, scene_frame: float) -> dict[str, Any]:
    """By data path: the animated properties whose values may not be what the active action gives them."""
    animation, posed = block.animation_data, {}
    values: dict[str, Any] = {}
    active, frame = slot_of(animation), animation.nla_tweak_strip_time_to_scene(scene_frame, invert=True)
    for slot in {slot for _, slot, _ in layers(animation)}:
        is_active = slot == active
        for fcurve in slot.fcurves:
            path = fcurve.data_path
            try:
                if path not in values:
                    values[path] = _value_at(block, path)
                value = (
                    values[path][fcurve.array_index]
                    if isinstance(values[path], tuple | list)
                    else values[path]
                )
                if not is_active or isinstance(value, str) or abs(value - fcurve.evaluate(frame)) > 1e-6:
                    posed[path] = values[path]
            except (ValueError, LookupError, TypeError):
                continue  # a curve whose property is gone
    return posed


@contextmanager
def unkeyed_poses_kept(blocks: set[Any]) -> Iterator[None]:
    """Change the curves of these data-blocks within this. Only what Blender then drops is written back."""
    context: Any = bpy.context
    frame = context.scene.frame_current_final
    posed = {block: _posed_values(block, frame) for block in blocks if block.animation_data}
    yield
    if any(posed.values()):
        context.view_layer.update()
    for block, values in posed.items():
        dropped = {path: value for path, value in values.items() if _value_at(block, path) != value}
        for path, value in dropped.items():
            _assign(block, path, value)
        if dropped:
            block.update_tag(**({"refresh": {"OBJECT"}} if block.id_type == "OBJECT" else {}))
