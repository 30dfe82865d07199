"""Thinning a rig's tracks so that no point of it strays farther than a distance.

Each track starts with the error that would move its farthest point by a share of the distance. The finished
curves are then played through the hierarchy. Where a point strays, the tracks that are most to blame get a
smaller tolerance on those frames, and are thinned again.
"""

from collections.abc import Generator, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array, direction, dot, length
from ..curves.curve import merged
from ..curves.edit import Edit
from ..curves.modes import distance
from ..curves.rig import Drift, Rig
from ..curves.skip import Skip
from ..curves.track import Track
from .requests import BATCH_SAMPLES, Plan, Review, Thinning
from .writer import finish

_FIRST_SHARE = 0.8
_PATIENT_ROUNDS = 12  # after these, all tracks above a point that strays are tightened on all frames
_MOST_ROUNDS = 40
_LONG = 5000  # keys
_BLOCK = 50_000  # joints times frames at once, which bounds the memory


Plans = Mapping[Hashable, tuple[Track, Thinning, Review]]  # by the keys of the rig's parts


def forget_if_long(track: Track, plan: Thinning) -> None:
    """All of a rig's tracks wait here until the last is done."""
    if len(plan.goal.outline.frames) > _LONG:
        track.forget()
        plan.base.forget()


@dataclass(eq=False)
class _Thinned:
    track: Track
    plan: Thinning
    review: Review
    limits: Array  # on each of the rig's frames
    lever: float = 0.0  # how far an error of 1 moves the farthest point
    edit: Edit | Skip | None = None
    tightened: Array | None = None  # the frames whose limits have changed since the edit

    def next_plan(self, frames: Array) -> Plan:
        limits = self.limits.copy()

        def limits_at(times: Array) -> Array:
            return np.interp(times, frames, limits)

        goal, layout = replace(self.plan.goal, tighter=limits_at), self.plan.layout
        if not self.plan.aligned and isinstance(self.edit, Edit) and self.tightened is not None:
            keys = self.edit.track.frames
            # Only the keys on both sides of such a frame may move, so the rest stays right.
            after = np.searchsorted(keys, frames[self.tightened])
            loose = np.isin(np.arange(len(keys)), [after - 1, after])
            if len(keys) < len(self.plan.base.frames):
                layout = replace(layout, poses=merged(layout.poses, keys[~loose]))
        return replace(self.plan, goal=goal, layout=layout)


class _Search:
    def __init__(self, rig: Rig, plans: Plans, bound: float) -> None:
        self.rig, self.bound = rig, bound
        self.sources = {key: plan.base for key, (_, plan, _) in plans.items()}
        tracks = (self.sources.get(part.key, part.track) for joint in rig.joints for part in joint.parts)
        ends = np.array([curve["co"][[0, -1], 0] for track in tracks if track for curve in track.keyed])
        first, last = float(ends.min()), float(ends.max())
        subframes = max(plan.goal.subframes for _, plan, _ in plans.values())
        self.frames = np.arange(np.floor(first * subframes), np.ceil(last * subframes) + 1) / subframes
        self.thinned = {
            key: _Thinned(track, plan, review, np.full(len(self.frames), plan.goal.tolerance, np.float32))
            for key, (track, plan, review) in plans.items()
        }
        self.lines = [rig.line(number) for number in range(len(rig.joints))]
        self._old: dict[int, Array] = {}
        self._set_first_limits()

    def _blocks(self) -> Iterator[slice]:
        size = max(_BLOCK // len(self.rig.joints), 16)
        return (slice(start, start + size) for start in range(0, len(self.frames), size))

    def _world(self, block: slice, tracks: Mapping[Hashable, Track]) -> Array:
        frames = self.frames[block]
        if len(frames) < len(self.frames):
            tracks = {key: track.around(frames[0], frames[-1]) for key, track in tracks.items()}
        return self.rig.in_world(frames, tracks)

    def _old_world(self, block: slice) -> Array:
        """The last block is kept, which for most clips is the only one."""
        if block.start not in self._old:
            self._old = {block.start: self._world(block, self.sources)}
        return self._old[block.start]

    def _set_first_limits(self) -> None:
        joints = self.rig.joints
        for block in self._blocks():
            world = self._old_world(block)
            points, reaches = self.rig.points(world), np.zeros(world.shape[:2])
            for number, line in enumerate(self.lines):
                away = length(points[number] - points[line][:, :, :1]).max(axis=2)
                reaches[line] = np.maximum(reaches[line], away)
            sizes = length(world[..., :3, :3].swapaxes(2, 3)).max(axis=2)
            for number, joint in enumerate(joints):
                for part in (part for part in joint.parts if part.key in self.thinned):
                    own = self.thinned[part.key]
                    moves_by = sizes[joint.parent] if joint.parent >= 0 else np.ones(world.shape[1])
                    levers = (
                        moves_by * length(joint.rest[:3, :3].T).max()
                        if part is joint.location
                        else reaches[number]
                    )
                    own.lever = max(own.lever, float(levers.max()))
                    own.limits[block] = np.minimum(
                        own.limits[block], _FIRST_SHARE * self.bound / np.maximum(levers, 1e-12)
                    )

    def _tighten(self, number: int, at: Array, factors: Array, everywhere: bool) -> None:
        """Take the errors of a joint's tracks on the frames `at` down by these factors."""
        errors = {}
        for part in self.rig.joints[number].parts:
            if (own := self.thinned.get(part.key)) and isinstance(own.edit, Edit):
                times = self.frames[at]
                old, new = (
                    track.around(times[0], times[-1]).rotations_at(times)
                    for track in (own.plan.base, own.edit.track)
                )
                errors[own] = distance(own.plan.base.mode, old, new)
        largest = np.max([error * own.lever for own, error in errors.items()], axis=0, initial=0)
        for own, error in errors.items():
            blamed = ((error * own.lever >= 0.3 * largest) | everywhere) & (error > 0)
            if everywhere:
                own.limits *= 0.7
            if blamed.any():
                frames = at[blamed]
                own.limits[frames] = np.minimum(own.limits[frames], error[blamed]) * factors[blamed]
                own.tightened = frames if own.tightened is None else np.union1d(own.tightened, frames)

    @staticmethod
    def _shares(point: Array, shifts: Array) -> tuple[Array, Array]:
        """How far a point (frames, 3) strays, and how much of that each joint of its line adds.

        `shifts` (line, frames, 4, 4) are what each of them, with all above it, does to the world.
        """
        moves = np.einsum("jfab,fb->jfa", shifts, np.insert(point, 3, 1, axis=1))[..., :3]
        from_above = np.append(moves[1:], np.zeros_like(moves[:1]), axis=0)
        whole = moves[0]
        return length(whole), dot(moves - from_above, direction(whole, 0))

    def _blame(self, old: Array, new: Array, strays: Array, limit: float, everywhere: bool) -> Array:
        """For a block's matrices and `strays` (joints, frames, points): a factor for each joint's error."""
        factors = np.ones(old.shape[:2])
        frames = np.flatnonzero((strays > limit).any(axis=(0, 2)))
        old, new, strays = old[:, frames], new[:, frames], strays[:, frames]
        points = self.rig.points(old)
        shifts = new @ np.linalg.inv(old + 1e-12 * np.eye(4)) - np.eye(4)
        for number in np.flatnonzero((strays > limit).any(axis=(1, 2))):
            at, line = np.flatnonzero((strays[number] > limit).any(axis=1)), self.lines[number]
            farthest = points[number, at, strays[number, at].argmax(axis=1)]
            stray, shares = self._shares(farthest, shifts[np.ix_(line, at)])
            is_blamed = (shares >= 0.5 * shares.max(axis=0)) | everywhere
            # A little more than the excess has to go, or the next round would only just miss.
            to_lose = 1.2 * np.maximum(stray - limit, 0) + 0.1 * limit
            factor = 1 - to_lose / np.maximum((shares * is_blamed).sum(axis=0), 1e-30)
            place = np.ix_(line, frames[at])
            factors[place] = np.minimum(factors[place], np.where(is_blamed, factor.clip(0.2, 0.9), 1))
        return factors

    def measure(self, everywhere: bool) -> tuple[Array, bool]:
        """How far each joint strays at most, and whether that is within the bound. If not, it tightens."""
        edits = {key: own.edit.track for key, own in self.thinned.items() if isinstance(own.edit, Edit)}
        worst, holds = np.zeros(len(self.rig.joints)), True
        for block in self._blocks():
            old, new = self._old_world(block), self._world(block, edits)
            points = self.rig.points(old)
            strays = length(self.rig.points(new) - points)
            worst = np.maximum(worst, strays.max(axis=(1, 2)))
            # Blender works in float32.
            limit = max(0.995 * self.bound - 1e-6 * np.abs(points).max(), self.bound / 2)
            if strays.max() > limit:
                holds = False
                for number, factors in enumerate(self._blame(old, new, strays, limit, everywhere)):
                    if len(at := np.flatnonzero(factors < 1)):
                        self._tighten(number, block.start + at, factors[at], everywhere)
        return worst, holds

    def thin(self, which: list[_Thinned]) -> None:
        size = max(BATCH_SAMPLES // len(self.frames), 1)
        for batch in (which[start : start + size] for start in range(0, len(which), size)):
            for own, outcome in zip(
                batch, finish([own.next_plan(self.frames) for own in batch]), strict=True
            ):
                own.edit = (
                    own.review(own.track, replace(outcome, errors=Edit.errors))
                    if isinstance(outcome, Edit)
                    else outcome
                )
                own.tightened = None
                forget_if_long(own.track, own.plan)

    def drift(self, worst: Array) -> Drift:
        joints = self.rig.joints
        known = np.array([not any(joints[n].is_steered for n in line) for line in self.lines])
        steered = list(dict.fromkeys(joint.place for joint in joints if joint.is_steered))
        return Drift(float((worst * known).max()), joints[(worst * known).argmax()].place, steered)


def thin_within(
    rig: Rig, plans: Plans, bound: float
) -> Generator[float, None, tuple[dict[Hashable, Edit | Skip], Drift]]:
    """Yields the share that is done."""
    search = _Search(rig, plans, bound)
    which, everywhere = list(search.thinned.values()), False
    for number in range(_MOST_ROUNDS):
        search.thin(which)
        worst, holds = search.measure(everywhere)
        if holds:
            break
        which = [own for own in search.thinned.values() if own.tightened is not None]
        # A bone that inherits only a part of its parent can take the blame for an error that is not its own.
        everywhere = not which or number >= _PATIENT_ROUNDS
        yield 1 - 0.7 ** (number + 1)
    if not holds:
        refusal = Skip("no fewer keys hold the distance. Raise the distance.")
        return dict.fromkeys(plans, refusal), search.drift(0 * worst)
    return {key: own.edit for key, own in search.thinned.items() if own.edit}, search.drift(worst)
