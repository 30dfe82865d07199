"""The nodes of a glTF file, as the objects and bones that Blender's importer makes of them."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...core.algebra import conjugate, normalize
from ...core.arrays import Array, length
from ...core.conversions import from_matrix
from ...core.euler import from_euler
from ..bad_file import MOST_NODES, BadFile, check_limit
from ..document import Names, Node, give_sizes, parents_first
from .accessors import Json, count_of, is_readable, item, read_accessor
from .container import Container

_NO_TURN = np.array([1.0, 0.0, 0.0, 0.0])
_Y_UP_TO_Z_UP = from_euler([np.pi / 2, 0, 0])
_SHORTEST_BONE = 0.004
_ROOT = -1  # above all nodes


@dataclass(frozen=True)
class Rest:
    """What a node plays where an animation has no channel for it."""

    location: Array
    rotation: Array
    scale: Array


def _decomposed(matrix: Array) -> Rest:
    size = np.linalg.det(matrix[:3, :3])
    if abs(size) < 1e-30:
        return Rest(matrix[:3, 3], _NO_TURN, np.zeros(3))
    return Rest(
        matrix[:3, 3], from_matrix(matrix[:3, :3] * np.sign(size)), length(matrix[:3, :3].T) * np.sign(size)
    )


def _finite(values: object, *shape: int) -> Array:
    array = np.array(values, dtype=np.float64).reshape(shape)
    if not (np.abs(array) < 1e30).all():
        raise ValueError("a transform is not finite")
    return array


def _rest(node: Json) -> Rest:
    if "matrix" in node:
        return _decomposed(_finite(node["matrix"], 4, 4).T)
    rotation = np.roll(_finite(node.get("rotation", (0, 0, 0, 1)), 4), 1)
    location, scale = _finite(node.get("translation", (0, 0, 0)), 3), _finite(node.get("scale", (1, 1, 1)), 3)
    return Rest(location, normalize(rotation) if rotation.any() else _NO_TURN, scale)


def _parents(nodes: list[Json]) -> dict[int, int]:
    parents: dict[int, int] = {}
    for number, node in enumerate(nodes):
        for child in node.get("children", ()):
            if count_of(child) >= len(nodes) or child in parents:
                raise BadFile("its nodes are damaged: one is missing, or has two parents.")
            parents[child] = number
    return parents


def _skeletons(document: Json, parents: dict[int, int]) -> tuple[dict[int, str], set[int]]:
    """The nodes that become armatures, with their skins' names, and those that become bones."""
    armatures, bones = {}, set[int]()

    def line(number: int) -> list[int]:
        item(document, "nodes", number)
        numbers = [number]
        while numbers[-1] != _ROOT:
            numbers.append(parents.get(numbers[-1], _ROOT))
        return numbers

    check_limit(sum(len(skin["joints"]) for skin in document.get("skins", ())), 10 * MOST_NODES, "joints")
    for skin in document.get("skins", ()):
        lines = [line(joint) for joint in skin["joints"]]
        common = set(line(skin.get("skeleton", skin["joints"][0]))).intersection(*lines)
        top = next(number for number in lines[0] if number in common)
        top = parents.get(top, _ROOT) if top in skin["joints"] else top
        armatures[top] = str(skin.get("name") or "Armature")
        bones.update(number for own in lines for number in own[: own.index(top)])
    return {top: name for top, name in armatures.items() if top not in bones}, bones


def _bind_poses(file: Container, parents: dict[int, int]) -> dict[int, Rest]:
    inverses = {_ROOT: np.eye(4)}
    for skin in file.json.get("skins", ()):
        if "inverseBindMatrices" in skin and is_readable(file, skin["inverseBindMatrices"]):
            if (top := skin.get("skeleton")) is not None:
                inverses.setdefault(parents.get(top, _ROOT) if top in skin["joints"] else top, np.eye(4))
            matrices = _finite(read_accessor(file, skin["inverseBindMatrices"]), -1, 4, 4).transpose(0, 2, 1)
            inverses.update(zip(skin["joints"], matrices, strict=False))
    return {
        number: _decomposed(inverses[parents.get(number, _ROOT)] @ np.linalg.pinv(inverse))
        for number, inverse in inverses.items()
        if number != _ROOT and parents.get(number, _ROOT) in inverses
    }


def _name(document: Json, number: int) -> str:
    node = document["nodes"][number]
    for part, kind, prefix in (("mesh", "meshes", "Mesh_"), ("camera", "cameras", "Camera_")):
        if part in node and not node.get("name"):
            return str(item(document, kind, node[part]).get("name") or f"{prefix}{node[part]}")
    return str(node.get("name") or f"Node_{number}")


def _aims(node: Json) -> bool:
    return "mesh" not in node and ("camera" in node or "KHR_lights_punctual" in node.get("extensions", ()))


class Hierarchy:
    """The lists and dictionaries go by the nodes' numbers."""

    def __init__(self, file: Container) -> None:
        listed = file.json.get("nodes", [])
        check_limit(len(listed), MOST_NODES, "nodes")
        self.parents = _parents(listed)
        self.order = parents_first(self.parents, range(len(listed)))
        self.rests = [_rest(node) for node in listed]
        armatures, self._bones = _skeletons(file.json, self.parents)
        self._bound = dict(enumerate(self.rests)) | _bind_poses(file, self.parents)

        names, self.lengths = defaultdict[str, Names](Names), self._bone_lengths()
        self.nodes = {_ROOT: Node(names[""].unique(armatures[_ROOT]))} if _ROOT in armatures else {}
        for number in self.order:
            above, own = self.parents.get(number, _ROOT), listed[number]
            parent = self.nodes.get(above)
            if number in self._bones and parent:
                name = names[parent.object].unique(str(own.get("name") or f"Node_{number}"))
                node = Node(parent.object, name, parent, conjugate(self._bound[number].rotation))
            else:
                name = (
                    armatures[number]
                    if number in armatures and not own.get("name")
                    else _name(file.json, number)
                )
                node = Node(names[""].unique(name), "", parent)
                # Bones, cameras and lights keep glTF's axes, and so do their children on that side.
                if not (
                    above in self._bones
                    or (above != _ROOT and above not in armatures and _aims(listed[above]))
                ):
                    node.before = _Y_UP_TO_Z_UP
                if number in armatures or not _aims(own):
                    node.after = conjugate(_Y_UP_TO_Z_UP)
            rest = self.rests[number]
            node.rest, node.length = (rest.location, rest.rotation, rest.scale), self.lengths.get(number, 0.0)
            self.nodes[number], node.source = node, number
        give_sizes({self.nodes[number]: length for number, length in self.lengths.items()})

    def _bone_lengths(self) -> dict[int, float]:
        """glTF has none. These are the importer's: as far as the nearest child, or else as the parent."""
        reaches = {number: float(length(self._bound[number].location)) for number in self._bones}
        nearest: dict[int, float] = {}
        for number, reach in reaches.items():
            if reach > _SHORTEST_BONE and number in self.parents:
                nearest[self.parents[number]] = min(reach, nearest.get(self.parents[number], reach))
        lengths: dict[int, float] = {}
        for number in (number for number in self.order if number in self._bones):
            own = reaches[number] if reaches[number] > _SHORTEST_BONE else 1.0
            lengths[number] = nearest.get(number) or lengths.get(self.parents.get(number, _ROOT)) or own
        return lengths
