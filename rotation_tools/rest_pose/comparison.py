"""An old rest pose beside the new one: what each bone's poses have to become."""

import numpy as np

from ..core.algebra import conjugate
from ..core.arrays import Array, length
from ..curves.modes import QUATERNION, no_turn
from ..curves.rig import turns_of
from ..curves.skip import Skip
from ..tools.adapt_to_rest import Refitting
from .skeleton import Skeleton

_ROUNDING = 2e-5  # of Blender's rest matrices


def _applied(old: Skeleton, new: Skeleton, names: list[str]) -> Array:
    """The object's transform that went into the bones. Where a copy merely stands elsewhere, none did."""
    whole = np.linalg.pinv(new.world) @ old.world
    unmoved, scaled = whole.copy(), np.diag([*length(whole[:3, :3].T), 1])
    unmoved[:3, 3] = 0
    was, now = (np.array([each.matrix(name)[:, 3] for name in names]) for each in (old, new))
    # A bone's tail tells too, which matters to a rig of one bone.
    was, now = (
        np.vstack([heads, heads + [each.matrix(name)[:, 1] * each.bones[name]["length"] for name in names]])
        for heads, each in ((was, old), (now, new))
    )
    choices = np.eye(4), scaled, unmoved, whole
    misses = np.array([length(was @ choice.T - now).mean() for choice in choices])
    return choices[int(np.argmax(misses <= misses.min() + 1e-4 * length(now[:, :3]).mean()))]


def _without_rounding(matrix: Array, size: float) -> Array:
    tidy = matrix.copy()
    if np.abs(matrix[:3, :3] - np.eye(3)).max() < _ROUNDING:
        tidy[:3, :3] = np.eye(3)
    if length(matrix[:3, 3]) < _ROUNDING * size:
        tidy[:3, 3] = 0
    return tidy


class Comparison:
    """Raises Skip if the rig as a whole can't be adapted."""

    def __init__(self, old: Skeleton, new: Skeleton, keeps_bones: bool) -> None:
        self.old, self.new, self.keeps_bones = old, new, keeps_bones
        self.matched = [name for name in new.bones if name in old.bones]
        if not self.matched:
            raise Skip("the source has no bone of the same name. Choose a copy of this rig.")
        self._applied = _applied(old, new, self.matched)
        sizes = np.linalg.svd(self._applied[:3, :3], compute_uv=False)
        if np.ptp(sizes) > 1e-4 * sizes.max() or np.linalg.det(self._applied) <= 0:
            raise Skip("an uneven or mirroring scale was applied, which would be a shear. Apply an even one.")
        self.scale = float(sizes.mean())
        self._size = max(
            float(length(new.matrix(name)[:3, 3])) + new.bones[name]["length"] for name in self.matched
        )

    def old_matrix(self, bone: str) -> Array:
        """In the new armature's axes and units."""
        return (
            self._applied @ self.old.matrix(bone) / [self.scale, self.scale, self.scale, 1]
            if bone
            else np.eye(4)
        )

    def _matched_parent(self, skeleton: Skeleton, bone: str) -> str:
        parent = skeleton.bones[bone]["parent"]
        return (
            parent
            if not parent or (parent in self.old.bones and parent in self.new.bones)
            else self._matched_parent(skeleton, parent)
        )

    def from_old_axes(self, bone: str) -> Array:
        """The old bone as seen from the new one, both at rest in the armature."""
        return _without_rounding(np.linalg.inv(self.new.matrix(bone)) @ self.old_matrix(bone), self._size)

    def change(self, bone: str) -> Array:
        """The matrix that comes before the old pose. Raises Skip."""
        parent = self._matched_parent(self.new, bone)
        if parent != self._matched_parent(self.old, bone):
            raise Skip("it has another parent than in the source. Give it the same one.")
        if not self.keeps_bones:
            return self.from_old_axes(bone)
        was = np.linalg.inv(self.old_matrix(parent)) @ self.old_matrix(bone)
        return _without_rounding(
            np.linalg.inv(self.new.matrix(bone)) @ self.new.matrix(parent) @ was, self._size
        )

    def _location_axes(self, skeleton: Skeleton, bone: str) -> Array:
        """From a location to the bone's own axes."""
        own = skeleton.bones[bone]
        if own["has_local_location"]:
            return np.eye(3)
        return skeleton.matrix(bone)[:3, :3].T @ skeleton.matrix(own["parent"])[:3, :3]

    def refitting(self, bone: str, inherits_rotation: bool) -> Refitting:
        change, into_new = self.change(bone), self._location_axes(self.new, bone).T
        before = turns_of(change if inherits_rotation else self.from_old_axes(bone))
        out_of_old = (
            self._location_axes(self.old, bone) * self.scale * (not self.old.bones[bone]["is_connected"])
        )
        axes, shift = into_new @ change[:3, :3], into_new @ change[:3, 3]
        if self.keeps_bones:
            return Refitting(before, no_turn(QUATERNION), axes @ out_of_old, shift, np.zeros(3), axes)
        return Refitting(
            before, conjugate(before), axes @ out_of_old, shift, -change[:3, 3] @ change[:3, :3], axes
        )
