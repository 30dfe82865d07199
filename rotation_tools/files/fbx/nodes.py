"""The objects of an FBX file and their connections, and its models as Blender's importer lays them out."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

from ...core.algebra import conjugate, multiply, rotate
from ...core.arrays import Array
from ...core.conversions import from_matrix, to_matrix
from ...core.euler import from_euler
from ..bad_file import MOST_NODES, check_limit
from ..document import Names, Node, give_sizes, parents_first
from .elements import Element

_NO_TURN = np.array([1.0, 0.0, 0.0, 0.0])
_ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX", "XYZ")
# Blender's cameras and lights look along other axes.
_AIMS = {b"Camera": from_euler([0, -np.pi / 2, 0]), b"Light": from_euler([-np.pi / 2, 0, 0])}


class Objects:
    """By their numbers."""

    def __init__(self, root: Element) -> None:
        self.root = root
        self.elements = {int(each.values[0]): each for each in root.first(b"Objects").children if each.count}
        self._inward: dict[int, list[tuple[int, bytes]]] = defaultdict(list)
        self._outward: dict[int, list[tuple[int, bytes]]] = defaultdict(list)
        for link in root.first(b"Connections").all(b"C"):
            _, source, target, *named = link.values
            prop = named[0] if named else b""
            self._inward[target].append((source, prop))
            self._outward[source].append((target, prop))
        kinds = (each for each in root.first(b"Definitions").all(b"ObjectType") if each.values == [b"Model"])
        self._template = next((each.first(b"PropertyTemplate").settings() for each in kinds), {})
        self._model_settings: dict[int, dict[bytes, list[Any]]] = {}

    def _of_kind(self, links: list[tuple[int, bytes]], kind: bytes) -> list[tuple[int, bytes]]:
        return [link for link in links if link[0] in self.elements and self.elements[link[0]].name == kind]

    def sources(self, target: int, kind: bytes) -> list[tuple[int, bytes]]:
        """What is connected to `target`, each with the property that it is connected to."""
        return self._of_kind(self._inward[target], kind)

    def targets(self, source: int, kind: bytes) -> list[tuple[int, bytes]]:
        return self._of_kind(self._outward[source], kind)

    def add(self, made: Callable[[int], Element]) -> int:
        """`made` is given a free number, which is returned."""
        number = next(n for n in count(len(self.elements) + 1) if n not in self.elements)
        element = self.elements[number] = made(number)
        self.root.first(b"Objects").children.append(element)
        definitions = self.root.first(b"Definitions")
        counters = [each for each in definitions.all(b"ObjectType") if each.values == [element.name]]
        for counter in (definitions, *counters):
            counter.put(Element.of(b"Count", "I", counter.value(b"Count", 0) + 1))
        return number

    def connect(self, source: int, target: int, prop: bytes = b"") -> None:
        link = ("SLLS", b"OP", source, target, prop) if prop else ("SLL", b"OO", source, target)
        self.root.first(b"Connections").children.append(Element.of(b"C", str(link[0]), *link[1:]))

    def all(self, kind: bytes) -> list[int]:
        return [number for number, element in self.elements.items() if element.name == kind]

    def name(self, number: int) -> str:
        return self.elements[number].values[1].partition(b"\0\1")[0].decode(errors="replace")

    def kind(self, number: int) -> bytes:
        return self.elements[number].values[2]

    def model_settings(self, number: int) -> dict[bytes, list[Any]]:
        if number not in self._model_settings:
            settings = self._template | self.elements[number].settings()
            if not settings.get(b"RotationActive", [0])[0]:
                settings |= {b"PreRotation": [0, 0, 0], b"PostRotation": [0, 0, 0], b"RotationOrder": [0]}
            self._model_settings[number] = settings
        return self._model_settings[number]


def euler_order(settings: dict[bytes, list[Any]]) -> str:
    return _ORDERS[settings.get(b"RotationOrder", [0])[0]]


def _turn(settings: dict[bytes, list[Any]], name: bytes, order: str = "XYZ") -> Array:
    return from_euler(np.radians(np.nan_to_num(settings.get(name, [0, 0, 0]), posinf=0, neginf=0)), order)


def _turn_of(matrix: Array) -> Array | None:
    size = np.linalg.det(matrix) if (np.abs(matrix) < 1e30).all() else 0
    return from_matrix(matrix * np.sign(size)) if abs(size) > 1e-30 else None


def to_blender_axes(root: Element) -> Array:
    """The turn from the file's axes to Blender's."""
    settings, rows = root.first(b"GlobalSettings").settings(), []
    for name, axis, way in ((b"CoordAxis", 0, 1), (b"FrontAxis", 2, -1), (b"UpAxis", 1, 1)):
        rows.append(np.eye(3)[settings.get(name, [axis])[0]] * settings.get(name + b"Sign", [1])[0] * way)
    return from_matrix(rows) if np.linalg.det(rows) > 0 else _NO_TURN


def _bind_matrices(objects: Objects) -> Iterator[tuple[int, Array]]:
    """Models in the world, as they were bound. Later ones count."""
    for pose in objects.all(b"Pose"):
        if objects.kind(pose) == b"BindPose":
            for each in objects.elements[pose].all(b"PoseNode"):
                yield each.value(b"Node"), each.value(b"Matrix")
    for cluster in objects.all(b"Deformer"):
        for bone, _ in objects.sources(cluster, b"Model"):
            yield bone, objects.elements[cluster].value(b"TransformLink")


def _bones(objects: Objects, order: list[int], parents: dict[int, int]) -> set[int]:
    """The limbs, and all that lies between two of them."""
    limbs = {number for number in order if objects.kind(number) in (b"LimbNode", b"Limb")}
    above, below = set(limbs), set(limbs)
    for number in reversed(order):
        if number in above and number in parents:
            above.add(parents[number])
    for number in order:
        if parents.get(number) in below:
            below.add(number)
    return above & below


def _vector(settings: dict[bytes, list[Any]], name: bytes, default: float = 0.0) -> Array:
    return np.nan_to_num(np.array(settings.get(name, [default] * 3), dtype=np.float64)).clip(-1e30, 1e30)


def _pivots(settings: dict[bytes, list[Any]], pre: Array, post: Array) -> tuple[Array, Array, Array]:
    names = b"RotationOffset", b"RotationPivot", b"ScalingOffset", b"ScalingPivot"
    turn_offset, turn_pivot, scale_offset, scale_pivot = (_vector(settings, name) for name in names)
    before, between, after = np.eye(4), np.eye(4), np.eye(4)
    before[:3, :3], before[:3, 3] = to_matrix(pre), turn_offset + turn_pivot
    between[:3, :3], between[:3, 3] = to_matrix(post), rotate(post, scale_offset + scale_pivot - turn_pivot)
    after[:3, 3] = -scale_pivot
    return before, between, after


def nodes_of(objects: Objects) -> list[Node]:
    """One for each model, and for each armature that has no model. Parents come first."""
    models = objects.all(b"Model")
    check_limit(len(models), MOST_NODES, "nodes")
    parents = {number: links[0][0] for number in models if (links := objects.targets(number, b"Model"))}
    order, to_blender = parents_first(parents, models), to_blender_axes(objects.root)
    bones, names = _bones(objects, order, parents), defaultdict[str, Names](Names)
    bound = {
        n: _turn_of(matrix.reshape(4, 4)[:3, :3].T)
        for n, matrix in _bind_matrices(objects)
        if matrix is not None
    }
    nodes: dict[int, Node] = {}
    armatures: dict[int | None, Node] = {}
    listed: dict[Node, None] = {}
    world: dict[int | None, Array] = {None: _NO_TURN}  # as bound
    for number in order:
        above, settings = parents.get(number), objects.model_settings(number)
        pre, post = _turn(settings, b"PreRotation"), conjugate(_turn(settings, b"PostRotation"))
        local = multiply(multiply(pre, _turn(settings, b"Lcl Rotation", euler_order(settings))), post)
        if (turn := bound.get(number)) is not None:
            local = multiply(conjugate(world[above]), turn)
        world[number] = multiply(world[above], local)

        parent, name = None if above is None else nodes[above], objects.name(number)
        if number in bones:
            if above is None or not (above in bones or objects.kind(above) in (b"Null", b"Root")):
                parent = armatures[above] = armatures.get(above) or Node(
                    names[""].unique("Armature"), "", parent
                )
            assert parent
            node = Node(parent.object, names[parent.object].unique(name), parent)
            outside = conjugate(local)
        else:
            node = Node(names[""].unique(name), "", parent)
            outside = to_blender if above is None else conjugate(_AIMS.get(objects.kind(above), _NO_TURN))
        node.before, node.pre_rotation = multiply(outside, pre), pre
        node.after = multiply(post, _AIMS.get(objects.kind(number), _NO_TURN))
        turn = _turn(settings, b"Lcl Rotation", euler_order(settings))
        node.rest = _vector(settings, b"Lcl Translation"), turn, _vector(settings, b"Lcl Scaling", 1.0)
        node.source, node.pivots = number, _pivots(settings, pre, post)
        if node.parent and node.parent not in listed:
            listed[node.parent] = None
        listed[node] = None
        nodes[number] = node
    offsets = {number: objects.model_settings(number).get(b"Lcl Translation", [0]) for number in bones}
    give_sizes({nodes[number]: math.hypot(*offset) for number, offset in offsets.items()})
    return list(listed)
