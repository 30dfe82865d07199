"""The boxes around what each node of a glTF file moves: skinned meshes, and those that hang from a bone."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count, product

import numpy as np

from ...core.arrays import Array
from .accessors import Json, is_readable, item, read_accessor
from .container import Container


def _box(document: Json, primitive: Json) -> Array:
    """Its eight corners, which even a compressed mesh states."""
    accessor = item(document, "accessors", primitive["attributes"]["POSITION"])
    scale = (
        {5120: 127, 5121: 255, 5122: 32767, 5123: 65535}[accessor["componentType"]]
        if accessor.get("normalized")
        else 1
    )
    return np.array(list(product(*zip(accessor["min"], accessor["max"], strict=True)))) / scale


def _moved_by_each(file: Container, primitive: Json, joints: int) -> Iterator[tuple[int, Array]]:
    """Each joint of the skin, with the vertices that it moves. In a compressed mesh that may be all."""
    attributes = primitive["attributes"]
    names = [name for name in attributes if name.startswith(("POSITION", "JOINTS_", "WEIGHTS_"))]
    is_stored = (
        {"bufferView", "sparse"} & set(item(file.json, "accessors", attributes[name])) for name in names
    )
    if not (all(is_stored) and all(is_readable(file, attributes[name]) for name in names)):
        yield from ((joint, _box(file.json, primitive)) for joint in range(joints))
        return
    vertices = read_accessor(file, attributes["POSITION"])
    for number in count():
        if f"JOINTS_{number}" not in attributes:
            return
        indices, weights = (
            read_accessor(file, attributes[f"{name}_{number}"]) for name in ("JOINTS", "WEIGHTS")
        )
        for joint in np.unique(indices[weights > 0]):
            yield int(joint), vertices[((indices == joint) & (weights > 0)).any(axis=1)]


def mesh_bounds(file: Container, under_bones: set[int]) -> dict[int, Array]:
    """By node: the lowest and highest corner (2, 3), in its own axes."""
    document, places = file.json, defaultdict(list)
    for number, node in enumerate(document.get("nodes", ())):
        primitives = item(document, "meshes", node["mesh"])["primitives"] if "mesh" in node else []
        for primitive in (each for each in primitives if "POSITION" in each["attributes"]):
            if "skin" in node:
                skin = item(document, "skins", node["skin"])
                inverses = np.tile(np.eye(4), (len(skin["joints"]), 1, 1))
                if "inverseBindMatrices" in skin and is_readable(file, skin["inverseBindMatrices"]):
                    inverses = read_accessor(file, skin["inverseBindMatrices"]).reshape(-1, 4, 4)
                for joint, vertices in _moved_by_each(file, primitive, len(skin["joints"])):
                    places[skin["joints"][joint]].append(
                        vertices @ inverses[joint, :3, :3] + inverses[joint, 3, :3]
                    )
            elif number in under_bones:
                places[number].append(_box(document, primitive))
    return {
        number: np.array([bound(np.vstack(own), axis=0) for bound in (np.min, np.max)])
        for number, own in places.items()
    }
