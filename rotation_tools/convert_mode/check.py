"""Checking a change of mode by Blender's own evaluation, where the NLA, constraints or drivers take part.

An owner's own rotation, as the NLA mixes it, has to be within the tolerance of what it was. IK can make much
of so small an error, so what follows from that rotation is compared with the owner posed exactly as before.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..channels.dependents import Setting, automatic_order
from ..channels.evaluation import Evaluation, State, turns_between
from ..channels.owners import Owner
from ..curves.modes import nearest, rotations_of
from ..curves.skip import Reason


@dataclass(frozen=True)
class Switch:
    """What was done to an owner besides its curves."""

    old: str
    new: str
    pinned: list[Setting]
    plays_anew: bool  # whether curves that had no effect do now, so that its own rotation is meant to differ


@dataclass(frozen=True)
class _Before:
    frame: float
    state: State
    values: dict[Owner, list[Any]]  # of the rotation and its delta


def _values(owner: Owner, mode: str) -> list[Any]:
    return [getattr(owner.holder, prop)[:] for prop in owner.properties(mode)]


def _plays_an_action(owner: Owner) -> bool:
    return any(constraint.type == "ACTION" for constraint in owner.holder.constraints)


class ConversionCheck:
    """Make one before anything changes."""

    def __init__(self, evaluation: Evaluation, owners: list[Owner]) -> None:
        self._evaluation, self._owners, self._before = evaluation, evaluation.owners(), list[_Before]()
        self._rows = {owner: row for row, owner in enumerate(self._owners)}
        with evaluation.playing():
            for frame in evaluation.frames():
                evaluation.go_to(frame)
                values = {owner: _values(owner, owner.mode) for owner in owners if evaluation.is_steered}
                self._before.append(_Before(frame, evaluation.state(), values))

    def _respelled(self, before: _Before, switches: Mapping[Owner, Switch]) -> dict[Owner, list[Any]]:
        """The exact poses from before, spelled as the new curves do on this frame."""
        poses: dict[Owner, list[Any]] = {owner: [] for owner in switches}
        alike = defaultdict(list)
        for owner, switch in switches.items():
            for values, prop in zip(before.values[owner], owner.properties(switch.new), strict=False):
                alike[switch.old, switch.new].append((owner, values, getattr(owner.holder, prop)[:]))
        for (old, new), rows in alike.items():
            owners, values, near = zip(*rows, strict=True)
            exact = nearest(new, rotations_of(old, np.array(values)), np.array(near))
            for owner, pose in zip(owners, exact.tolist(), strict=True):
                poses[owner].append(pose)
        return poses

    def _pose(
        self, owner: Owner, switch: Switch, is_switched: bool, values: list[Any], unused: list[Any]
    ) -> None:
        """`unused` are the values that the old mode's properties are left with in the new one."""
        mode = switch.new if is_switched else switch.old
        if owner.mode != mode:
            owner.holder.rotation_mode = mode
            for holder, name in switch.pinned:
                setattr(holder, name, automatic_order(switch.old) if is_switched else "AUTO")
            for prop, value in zip(owner.properties(switch.old), unused, strict=True):
                setattr(owner.holder, prop, value)
        for prop, value in zip(owner.properties(mode), values, strict=False):
            setattr(owner.holder, prop, value)

    def _culprits(self, owners: list[Owner], differs: Callable[[list[Owner]], bool]) -> list[Owner]:
        """Of `owners`, whose switch is known to make a difference."""
        if len(owners) == 1:
            return owners
        halves = (owners[: len(owners) // 2], owners[len(owners) // 2 :])
        return [
            owner for half in halves if differs(half) for owner in self._culprits(half, differs)
        ] or owners

    def _with_other_effects(
        self, before: _Before, now: State, switches: Mapping[Owner, Switch]
    ) -> dict[Owner, Reason]:
        """The owners of which a constraint or a driver makes something else in the new mode."""
        evaluation = self._evaluation
        poses = {False: before.values, True: self._respelled(before, switches)}
        unused = {owner: _values(owner, switch.old) for owner, switch in switches.items()}
        errors = turns_between(before.state.own, now.own)
        inexact = {owner for owner in switches if errors[self._rows[owner]] > 1e-5}

        def state(switched: Collection[Owner]) -> State:
            for owner, switch in switches.items():
                if owner in inexact or (owner.mode == switch.new) != (owner in switched):
                    self._pose(
                        owner, switch, owner in switched, poses[owner in switched][owner], unused[owner]
                    )
            return evaluation.state()

        def difference(a: State, b: State) -> str:
            """The name of something that differs, or nothing."""
            moved, driven = evaluation.differences(a, b)
            return [*driven, *(self._owners[row].name for row in np.flatnonzero(moved)[:1]), ""][0]

        converted = state(switches)
        if not (name := difference(before.state, converted)):
            return {}
        try:
            # An Action constraint plays the new curves whatever the mode. Other differences that are left
            # with no owner switched, such as a simulation's, are not of our making.
            unswitched = state(())
            left = evaluation.differences(before.state, unswitched)[0]
            culprits = [owner for owner in switches if left[self._rows[owner]] and _plays_an_action(owner)]
            if not culprits and (name := difference(unswitched, converted)):
                culprits = self._culprits(
                    list(switches), lambda some: bool(difference(unswitched, state(set(some))))
                )
        finally:
            state(switches)
        reason = Reason(
            'a constraint or driver would move "{}" otherwise in that mode, as on frame {:g}. Bake it first.',
            name,
            before.frame,
        )
        return dict.fromkeys(culprits, reason)

    def failures(self, switches: Mapping[Owner, Switch], tolerance: float) -> dict[Owner, Reason]:
        """Some of the owners that play otherwise. Take them back and ask again, until there is none."""
        evaluation, failed = self._evaluation, dict[Owner, Reason]()
        with evaluation.playing():
            for before in self._before:
                evaluation.go_to(before.frame)
                now = evaluation.state()
                for owner, angle in self._turned(before, now, switches, tolerance):
                    failed.setdefault(
                        owner,
                        Reason(
                            "the NLA would mix it {:.1f}° otherwise in the new mode, as on frame {:g}. "
                            "Bake the strips first, or raise the tolerance.",
                            np.degrees(angle),
                            before.frame,
                        ),
                    )
                if not failed and evaluation.is_steered:
                    moved, driven = evaluation.differences(before.state, now)
                    if (moved.any() or driven) and (
                        failed := self._with_other_effects(before, now, switches)
                    ):
                        break
        return failed

    def _turned(
        self, before: _Before, now: State, switches: Mapping[Owner, Switch], tolerance: float
    ) -> Iterator[tuple[Owner, Any]]:
        if not self._evaluation.is_mixed:
            return
        angles = turns_between(before.state.own, now.own)
        # A strip plays between its action's frames, and an object has its delta's error too.
        for row in np.flatnonzero(angles > 2 * tolerance + 1e-4):
            if (owner := self._owners[row]) in switches and not switches[owner].plays_anew:
                yield owner, angles[row]
