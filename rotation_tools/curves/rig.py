"""A hierarchy of objects and bones, and where its tracks put them in the world."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Array
from ..core.conversions import to_matrix
from .bone_inheritance import inherited
from .track import Track

OBJECT_SIZE = 0.1  # what an object counts as where a bone has its length


@dataclass(frozen=True)
class Part:
    """A joint's location, rotation or scale: a track, or else one value."""

    value: Array  # a vector or a quaternion
    track: Track | None = None
    key: Hashable = None  # of the track's site


@dataclass(frozen=True)
class BoneSettings:
    """Blender's. A bone inherits within its armature, which is the joint `armature`."""

    armature: int
    parents_rest: Array  # (3, 3), in the armature
    inherits_rotation: bool
    inherits_scale: str
    has_local_location: bool


@dataclass(frozen=True)
class Joint:
    place: tuple[str, str]  # the names of its object and bone
    parent: int  # comes before it. -1 for none
    location: Part
    rotation: Part
    scale: Part
    rest: Array = field(default_factory=lambda: np.eye(4))  # from its parent to where its location starts
    length: float = 0.0  # along Y, to its tail
    bone: BoneSettings | None = None
    is_steered: bool = False  # whether more than its parts moves it, such as a constraint or a driver

    @property
    def parts(self) -> tuple[Part, Part, Part]:
        return self.location, self.rotation, self.scale


@dataclass(frozen=True)
class Drift:
    """How far the heads, tails and origins of a rig stray in one action."""

    action: str
    worst: float
    place: tuple[str, str]
    steered: list[tuple[str, str]]  # the joints at and below which it is not known


def _affine(turns: Array, places: Array) -> Array:
    matrices = np.zeros((len(turns), 4, 4))
    matrices[:, :3, :3], matrices[:, :3, 3], matrices[:, 3, 3] = turns, places, 1
    return matrices


def _in_armature(joint: Joint, parent: Array | None, location: Array, own: Array) -> Array:
    """`parent` (frames, 4, 4) is the parent bone's matrix, and `own` (frames, 3, 3) the turn and scale."""
    bone, rest = joint.bone, joint.rest[:3, :3]
    assert bone
    above = np.eye(4)[None] if parent is None else parent
    start = above @ joint.rest
    axes = start[:, :3, :3] if bone.has_local_location else above[:, :3, :3]
    places = start[:, :3, 3] + (axes @ location[..., None])[..., 0]
    if parent is None or (bone.inherits_rotation and bone.inherits_scale == "FULL"):
        return _affine(start[:, :3, :3] @ own, places)
    before, after = inherited(
        parent[:, :3, :3], bone.parents_rest, rest, bone.inherits_rotation, bone.inherits_scale
    )
    return _affine(before @ own * after[:, None], places)


@dataclass(frozen=True)
class Rig:
    action: str
    joints: Sequence[Joint]

    def in_world(self, frames: Array, tracks: Mapping[Hashable, Track]) -> Array:
        """Matrices (joints, frames, 4, 4). `tracks` has, by key, those that play in place of a part's own."""

        def played(part: Part) -> Array:
            track = tracks.get(part.key, part.track)
            return np.tile(part.value, (len(frames), 1)) if track is None else track.rotations_at(frames)

        world, posed = np.empty((len(self.joints), len(frames), 4, 4)), dict[int, Array]()
        for number, joint in enumerate(self.joints):
            location, rotation, scale = map(played, joint.parts)
            own = to_matrix(rotation) * scale[:, None]
            if joint.bone:
                posed[number] = _in_armature(joint, posed.get(joint.parent), location, own)
                world[number] = world[joint.bone.armature] @ posed[number]
            else:
                above = joint.rest if joint.parent < 0 else world[joint.parent] @ joint.rest
                world[number] = above @ _affine(own, location)
        return world

    def points(self, world: Array) -> Array:
        """Each joint's head and tail, (joints, frames, 2, 3)."""
        lengths = np.array([joint.length for joint in self.joints])[:, None, None]
        return np.stack([world[..., :3, 3], world[..., :3, 3] + lengths * world[..., :3, 1]], axis=2)

    def line(self, number: int) -> list[int]:
        """A joint and all above it, from there up."""
        numbers = [number]
        while self.joints[numbers[-1]].parent >= 0:
            numbers.append(self.joints[numbers[-1]].parent)
        return numbers
