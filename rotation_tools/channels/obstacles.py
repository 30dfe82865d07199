"""Why a track can't be read or changed. Each reason names the cause and the way out."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from ..core.euler import ORDERS, continuous_euler
from ..curves.modes import VECTORS
from ..curves.rekeying import frames_played
from ..curves.skip import Reason, Skip
from ..curves.track import Track
from .action_usage import ActionUsage
from .dependents import Dependents
from .keys import get_beyond
from .nla import KEEPING_VALUES, layers
from .owners import Owner
from .sites import ActionSite

_DRIVER = Reason("a driver controls it. Bake or remove the driver first.")
_KEYED_MODE = Reason("its rotation mode is keyed. Mute the Rotation Mode curve first.")
_LOCK_SLACK = np.radians(0.05)


def _is_plain_cycles(modifier: Any) -> bool:
    partial = modifier.use_restricted_range or (modifier.use_influence and modifier.influence < 1)
    return modifier.type == "CYCLES" and not partial


def _no_bone(item: Any) -> Reason:
    own = [block for block in (item, item.data) if block]
    for block in filter(
        None, [*own, *(each.override_library.reference for each in own if each.override_library)]
    ):
        if block.library and (block.is_missing or block.library.is_missing):
            path = block.library.filepath
            return Reason('its rig comes from the library "{}", which is missing. Relocate that first.', path)
    return Reason('"{}" has no such bone. Rename a bone to match, or the curves.', item.name)


def _unreadable(site: ActionSite) -> Iterator[Reason]:
    owner, usage = site.owner, site.usage
    if owner.holder is None:
        yield _no_bone(owner.object)
    if site.is_rotation and owner.bone in usage.keyed_modes(site.slot) | usage.keyed_modes_on(owner.object):
        yield _KEYED_MODE
    driven = usage.drivers(owner.object).get(owner.bone, ())
    if site.prop in driven or ("rotation_mode" in driven and site.is_rotation):
        yield _DRIVER
    for fcurve in site.fcurves.values():
        if len(fcurve.sampled_points):
            yield Reason("its curves hold sampled points, not keys. Run Channel > Samples to Keys first.")


def _muted(site: ActionSite) -> Iterator[Reason]:
    if site.has_any("mute"):
        yield Reason("one of its {} curves is muted. Unmute that curve first.", site.prop)


def _unwritable(site: ActionSite) -> Iterator[Reason]:
    action = site.slot.action
    if action.library or action.override_library:
        yield Reason("the action is linked from another file. Make it local, or work in that file.")
    if len(site.usage.users(site.slot)) > 1 and site.is_rotation:
        for other in site.sharers:
            if other.mode != site.mode and site.prop in other.properties(other.mode):
                name = other.object.name
                yield Reason(
                    '"{}" plays the same curves in another Euler order. Give it its own action.', name
                )
    for modifier in site.modifiers:
        if not modifier.mute and not _is_plain_cycles(modifier):
            kind = "limited Cycles" if modifier.type == "CYCLES" else modifier.type.title()
            yield Reason(
                "one of its curves has a {} modifier. Mute, bake or remove the modifier first.", kind
            )


def _raise_first(*reasons: Iterator[Reason]) -> None:
    if reason := next(chain(*reasons), None):
        raise Skip(reason)


def check_readable(site: ActionSite) -> None:
    _raise_first(_unreadable(site), _muted(site))


def check_replaceable(site: ActionSite) -> None:
    """A new mode needs new curves for a locked or muted track too, or that track would stop playing."""
    _raise_first(_unreadable(site), _unwritable(site))
    groups = {fcurve.group for fcurve in site.fcurves.values()} if site.has_any("mute") else ()
    if len(groups) > 1 and any(group and group.mute for group in groups):
        _raise_first(_muted(site))


def check_writable(site: ActionSite) -> None:
    check_readable(site)
    if not site.has_effect:
        raise Skip(
            "its {} curves have no effect, because its rotation mode is {}. Convert Mode brings them back.",
            site.prop,
            site.mode,
        )
    _raise_first(_unwritable(site))
    if site.has_any("lock"):
        raise Skip("one of its {} curves is locked. Unlock that curve first.", site.prop)


def check_loops(site: ActionSite, new: Track) -> None:
    """Blender wants a Cycles modifier first in the stack, and adds one last."""
    for channel, fcurve in site.fcurves.items():
        needs_one = len(fcurve.modifiers) and channel < len(new.curves) and new.curves[channel].cycles
        if (
            needs_one
            and new.curves[channel].cycles != get_beyond(fcurve)[1]
            and any(each.mute for each in fcurve.modifiers)
        ):
            raise Skip(
                "a curve with a muted modifier would have to loop with the others. Remove the modifier first."
            )


def check_locks(site: ActionSite, old: Track, new: Track) -> None:
    """An axis that is locked, and at rest, stays so. Blender reads a quaternion's locks as XYZ angles."""
    holder = site.owner.holder
    if site.mode in VECTORS or site.is_delta or not any(holder.lock_rotation):
        return
    frames = frames_played(new) if site.mode in ORDERS else old.pose_frames
    if site.mode in ORDERS or holder.lock_rotations_4d:
        before, after = (track.values_at(frames)[:, -3:] for track in (old, new))
        after = after if site.mode in ORDERS else np.copysign(after, before)
    else:
        before, after = (continuous_euler(track.rotations_at(frames)) for track in (old, new))
    for axis, is_locked, was, now in zip("XYZ", holder.lock_rotation, before.T, after.T, strict=True):
        if is_locked and np.ptp(was) < _LOCK_SLACK < np.abs(now - was).max():
            raise Skip("it would turn about {}, which is locked. Unlock that axis first.", axis)


def _unconvertible(
    usage: ActionUsage, owner: Owner, sites: list[ActionSite], dependents: Dependents
) -> Iterator[Reason]:
    item = owner.object
    if item.library or (item.override_library and item.override_library.is_system_override):
        yield Reason("the object is linked from another file. Make it local, or work in that file.")
    if any("rotation" in prop for prop in usage.drivers(item).get(owner.bone, ())):
        yield _DRIVER
    if dependents.properties.intersection(owner.properties(owner.mode)):
        yield Reason("a driver reads its rotation channels. Make that driver use a Transform Channel first.")
    if any(owner.bone in usage.keyed_modes(slot) for slot in usage.slots(item, active_only=False)):
        yield _KEYED_MODE
    keyed = {site.slot for site in sites if site.has_effect}
    stack = layers(item.animation_data) if keyed and item.animation_data else ()
    levels = [(level, kind) for level, slot, kind in stack if slot in keyed]
    for level, kind in levels:
        if kind not in KEEPING_VALUES or (kind == "COMBINE" and level > levels[0][0]):
            yield Reason(
                "its {} layer in the NLA would play otherwise in another mode. Bake it first.", kind.title()
            )
    for site in sites:
        if any(modifier.mute for modifier in site.modifiers) and site.has_effect:
            yield Reason(
                'a muted modifier in "{}" would be lost. Remove the modifier first.', site.slot.action.name
            )


def check_convertible(
    usage: ActionUsage, owner: Owner, sites: list[ActionSite], dependents: Dependents
) -> None:
    """`sites` are all of the owner's."""
    _raise_first(_unconvertible(usage, owner, sites, dependents))
