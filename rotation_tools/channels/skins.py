"""The boxes around what each bone moves of the meshes that are skinned to its armature."""

from collections import defaultdict
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Array


def _is_skinned(item: Any, armature: Any) -> bool:
    by_parenting = item.parent == armature and item.parent_type == "ARMATURE"
    return by_parenting or any(each.type == "ARMATURE" and each.object == armature for each in item.modifiers)


def skin_bounds(armature: Any) -> dict[str, Array]:
    """By bone: the lowest and highest corner (2, 3), in its own axes."""
    places: dict[str, list[Array]] = defaultdict(list)
    for item in (each for each in bpy.data.objects if each.type == "MESH" and _is_skinned(each, armature)):
        mesh: Any = item.data
        vertices = np.empty((len(mesh.vertices), 3), dtype=np.float32)
        mesh.vertices.foreach_get("co", vertices.ravel())
        members = defaultdict(list)
        for vertex in mesh.vertices:
            for each in vertex.groups:
                if each.weight > 0:
                    members[each.group].append(vertex.index)
        to_armature = armature.matrix_world.inverted_safe() @ item.matrix_world
        for group in item.vertex_groups:
            if (bone := armature.data.bones.get(group.name)) and bone.use_deform and members[group.index]:
                to_bone = np.array(bone.matrix_local.inverted_safe() @ to_armature)
                own = vertices[members[group.index]] @ to_bone[:3, :3].T + to_bone[:3, 3]
                places[bone.name] += [own.min(axis=0), own.max(axis=0)]
    return {name: np.array([np.min(own, axis=0), np.max(own, axis=0)]) for name, own in places.items()}
