"""A hierarchy of objects and bones, and where its tracks put them in the world."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

import numpy as np

from ..core.algebra import conjugate, multiply
from ..core.arrays import Array
from ..core.conversions import from_matrix, to_matrix
from .bone_inheritance import inherited
from .site import Site
from .track import Track

_NO_POSE = np.zeros(3), np.array([1.0, 0.0, 0.0, 0.0]), np.ones(3)
OBJECT_SIZE = 0.1  # what an object counts as where a bone has its length


@dataclass(frozen=True)
class Part:
    """A joint's location, rotation or scale: a track, or else one value."""

    value: Array  # a vector or a quaternion
    track: Track | None = None
    site: Site | None = None  # None for one that can't be keyed

    @property
    def key(self) -> Hashable:
        return self.site and self.site.key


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
    # FBX has fixed matrices (4, 4) before the rotation, between that and the scale, and after the scale.
    pivots: tuple[Array, Array, Array] | None = None

    @property
    def parts(self) -> tuple[Part, Part, Part]:
        return self.location, self.rotation, self.scale


@dataclass(frozen=True)
class Drift:
    """How far the heads, tails, origins and meshes of a rig stray in one clip."""

    worst: float
    place: tuple[str, str]
    steered: list[tuple[str, str]]  # the joints at and below which it is not known
    is_mending: bool = False  # whether that was meant, to take out glitches


def turns_of(matrices: Array) -> Array:
    """The rotations of matrices (..., 4, 4), whatever their scale. One that is flat has none."""
    axes = matrices[..., :3, :3]
    sizes = np.linalg.det(axes)[..., None, None]
    return from_matrix(np.where(np.abs(sizes) > 1e-30, axes * np.sign(sizes), np.eye(3)))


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


def _in_parent(joint: Joint, location: Array, turn: Array, scale: Array) -> Array:
    if joint.pivots is None:
        return _affine(turn * scale[:, None], location)
    before, between, after = joint.pivots
    turned, scaled = (_affine(each, np.zeros(3)) for each in (turn, np.eye(3) * scale[:, None]))
    matrices = before @ turned @ between @ scaled @ after
    matrices[:, :3, 3] += location
    return matrices


@dataclass(frozen=True)
class Rig:
    joints: Sequence[Joint]
    up: Array  # in the world
    # By joint: the lowest and highest corner (2, 3) of the meshes that it moves, in its own axes.
    find_bounds: Callable[[], Mapping[int, Array]] = dict

    def in_world(
        self,
        frames: Array,
        tracks: Mapping[Hashable, Track | Array] | None = None,
        down_to: int | None = None,
    ) -> Array:
        """Matrices (joints, frames, 4, 4). With `down_to`, only those of that joint's line are filled in.

        `tracks` has, by key, the tracks or the values on these frames that play in place of a part's own.
        """

        def played(part: Part) -> Array:
            track = (tracks or {}).get(part.key, part.track)
            if track is None:
                return np.tile(part.value, (len(frames), 1))
            return track.rotations_at(frames) if isinstance(track, Track) else track

        world, posed = np.zeros((len(self.joints), len(frames), 4, 4)), dict[int, Array]()
        for number in range(len(self.joints)) if down_to is None else self.line(down_to)[::-1]:
            joint = self.joints[number]
            location, rotation, scale = map(played, joint.parts)
            turn = to_matrix(rotation)
            if joint.bone:
                posed[number] = _in_armature(joint, posed.get(joint.parent), location, turn * scale[:, None])
                world[number] = world[joint.bone.armature] @ posed[number]
            else:
                above = joint.rest if joint.parent < 0 else world[joint.parent] @ joint.rest
                world[number] = above @ _in_parent(joint, location, turn, scale)
        return world

    @cached_property
    def at_rest(self) -> Array:
        """Matrices (joints, 4, 4) with the bones unposed. Objects are as they are now."""

        def unposed(joint: Joint) -> Joint:
            values = _NO_POSE if joint.bone else [part.value for part in joint.parts]
            return replace(joint, location=Part(values[0]), rotation=Part(values[1]), scale=Part(values[2]))

        return Rig(list(map(unposed, self.joints)), self.up).in_world(np.zeros(1))[:, 0]

    def turned(self, number: int, own: Array, world: Array, turn: Array) -> Array:
        """A joint's `own` rotations, which give it `world`, once it is turned by `turn` in the world."""
        post = turns_of(pivots[1]) if (pivots := self.joints[number].pivots) else _NO_POSE[1]
        before = multiply(turns_of(world[number]), conjugate(multiply(own, post)))
        return multiply(multiply(conjugate(before), multiply(turn, before)), own)

    def location_axes(self, number: int, world: Array) -> Array:
        """The matrices (frames, 3, 3) that take a change of a joint's location into the world."""
        joint = self.joints[number]
        above = world[joint.parent] if joint.parent >= 0 else np.tile(np.eye(4), (world.shape[1], 1, 1))
        return (above if joint.bone and not joint.bone.has_local_location else above @ joint.rest)[:, :3, :3]

    def number_of(self, site: Site) -> int:
        """Of the joint that the site moves, or -1."""
        return self._numbers.get(site.key, -1)

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {part.key: number for number, joint in enumerate(self.joints) for part in joint.parts}

    @cached_property
    def _corners(self) -> Array:
        """(joints, 8, 3). No mesh that is skinned with linear weights strays farther than one of them."""
        bounds = self.find_bounds()
        corners = np.zeros((len(self.joints), 8 if bounds else 0, 3))
        for number, box in bounds.items():
            corners[number] = list(product(*box.T))
        return corners

    def points(self, world: Array) -> Array:
        """Each joint's `ends`, and the corners of what it moves: (joints, frames, points, 3)."""
        corners = self._corners[:, None] @ world[..., :3, :3].swapaxes(2, 3) + world[..., None, :3, 3]
        return np.concatenate([self.ends(world), corners], axis=2)

    def below(self, number: int) -> list[int]:
        """All that hang from a joint, parents first."""
        found = {number: None}
        for other in range(number + 1, len(self.joints)):
            if self.joints[other].parent in found:
                found[other] = None
        return list(found)[1:]

    def ends(self, world: Array) -> Array:
        """Each joint's head and tail, (joints, frames, 2, 3)."""
        lengths = np.array([joint.length for joint in self.joints])[:, None, None]
        return np.stack([world[..., :3, 3], world[..., :3, 3] + lengths * world[..., :3, 1]], axis=2)

    def line(self, number: int) -> list[int]:
        """A joint and all above it, from there up."""
        numbers = [number]
        while self.joints[numbers[-1]].parent >= 0:
            numbers.append(self.joints[numbers[-1]].parent)
        return numbers
