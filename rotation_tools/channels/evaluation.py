"""What Blender itself makes of rigs: poses after the NLA and constraints, and driven values."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Array, direction, length
from .keys import get_field
from .nla import layers, mixing_frames, timings
from .owners import Owner, owners_of
from .unkeyed_poses import unkeyed_poses_kept

_SPREAD = 6  # frames in each active action
_MOST_FRAMES = 120
_SAME_MATRIX, _SAME_VALUE = 1e-3, 1e-3  # as shares of their sizes


@dataclass(frozen=True)
class State:
    """On one frame. The matrices are (owners, 4, 4), by columns."""

    own: Array  # from location, rotation and scale alone
    final: Array  # with parents and constraints
    driven: Array


def _matrices(item: Any, of_object: str, of_bones: str) -> Array:
    bones = np.empty(16 * len(item.pose.bones) if item.pose else 0, dtype=np.float32)
    if len(bones):
        item.pose.bones.foreach_get(of_bones, bones)
    return np.concatenate([np.array(getattr(item, of_object))[None], bones.reshape(-1, 4, 4).swapaxes(1, 2)])


def _driven_value(block: Any, fcurve: Any) -> float:
    with suppress(ValueError, IndexError, TypeError):
        value = block.path_resolve(fcurve.data_path)
        return float(value[fcurve.array_index] if hasattr(value, "__len__") else value)
    return 0.0


def _switch_frames(animation: Any) -> Iterator[float]:
    """The scene frames on which each constraint's setting, or custom property, is lowest and highest."""
    when = timings(animation)
    for slot in {slot for _, slot, _ in layers(animation)}:
        for fcurve in slot.fcurves:
            is_switch = "constraints[" in fcurve.data_path or fcurve.data_path.endswith('"]')
            if is_switch and len(fcurve.keyframe_points):
                frames, values = get_field(fcurve, "co").astype(np.float64).T
                yield from when[slot].to_scene(frames[values.argmin()], frames[values.argmax()])


def _has_constraints(item: Any) -> bool:
    return any(len(holder.constraints) for holder in (item, *(item.pose.bones if item.pose else ())))


class Evaluation:
    """Of the `objects`, and of what follows them among their `users`."""

    def __init__(self, objects: list[Any], users: set[Any]) -> None:
        context: Any = bpy.context
        self._scene, self._layer = context.scene, context.view_layer
        followers = [user for user in users if isinstance(user, bpy.types.Object) and _has_constraints(user)]
        self._objects = list(dict.fromkeys([*objects, *followers]))
        animated = (user for user in users if getattr(user, "animation_data", None))
        self._drivers = [(user, fcurve) for user in animated for fcurve in user.animation_data.drivers]
        self.is_steered = bool(followers or self._drivers)
        mixing = [mixing_frames(item.animation_data) for item in objects if item.animation_data]
        self._mixing = np.concatenate([np.empty(0), *mixing])

    @property
    def is_mixed(self) -> bool:
        return bool(len(self._mixing))

    def owners(self) -> list[Owner]:
        """In the order of a state's matrices."""
        return owners_of(self._objects)

    def frames(self) -> list[float]:
        """Whole ones, where the tolerance of a curve holds."""
        animations = [item.animation_data for item in self._objects if item.animation_data]
        actions: set[Any] = {animation.action for animation in animations if animation.action}
        spread = [np.linspace(action.frame_range[0], action.frame_range[1], _SPREAD) for action in actions]
        render = self._scene.render
        frames = np.concatenate([self._mixing, *spread]).round() * render.frame_map_new / render.frame_map_old
        switches = [round(frame) for animation in animations for frame in _switch_frames(animation)]
        frames = np.unique(np.concatenate([frames, switches, [self._scene.frame_current]]).clip(-1e6, 1e6))
        return frames[:: -(-len(frames) // _MOST_FRAMES)].tolist()

    @contextmanager
    def playing(self) -> Iterator[None]:
        """Go to other frames within this. Objects that Blender would not evaluate are shown meanwhile."""
        scene = self._scene
        with ExitStack() as back:
            back.enter_context(unkeyed_poses_kept({*scene.objects, *self._objects}))
            back.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
            for item in self._objects:
                if item.animation_data and item.animation_data.action:
                    item.animation_data.action.update_tag()  # a script may have changed it, and not said so
                if item.hide_viewport and not item.library:
                    item.hide_viewport = False
                    back.callback(setattr, item, "hide_viewport", True)
                if (
                    not item.visible_get()
                    and not item.hide_get()
                    and item.name not in scene.collection.objects
                ):
                    scene.collection.objects.link(item)
                    back.callback(scene.collection.objects.unlink, item)
            yield

    def go_to(self, frame: float) -> None:
        self._scene.frame_set(int(frame // 1), subframe=frame % 1)

    def state(self) -> State:
        self._layer.update()
        return State(
            np.concatenate([_matrices(item, "matrix_basis", "matrix_basis") for item in self._objects]),
            np.concatenate([_matrices(item, "matrix_world", "matrix") for item in self._objects]),
            np.array([_driven_value(*driver) for driver in self._drivers]),
        )

    def differences(self, before: State, after: State) -> tuple[Array, list[str]]:
        """Which owners have ended up elsewhere, and the names of the blocks whose driven values differ."""
        axes, places = before.final[:, :3, :3], before.final[:, :3, 3]
        turned = np.abs(after.final[:, :3, :3] - axes).max(axis=(1, 2)) > _SAME_MATRIX * np.abs(axes).max(
            axis=(1, 2)
        )
        shifted = length(after.final[:, :3, 3] - places) > _SAME_MATRIX * max(length(places).max(), 0.1)
        other = np.abs(after.driven - before.driven) > _SAME_VALUE * np.maximum(np.abs(before.driven), 1)
        return turned | shifted, [self._drivers[n][0].name for n in np.flatnonzero(other)]


def turns_between(before: Array, after: Array) -> Array:
    """The angle between matrices (n, 4, 4), whatever their scale."""
    a, b = (direction(each[:, :3, :3].swapaxes(1, 2).astype(np.float64), 0) for each in (before, after))
    return 2 * np.arcsin(np.minimum(np.linalg.norm(a - b, axis=(1, 2)) / np.sqrt(8), 1))
