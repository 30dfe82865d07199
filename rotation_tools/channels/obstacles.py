"""Why a track can't be read or changed. Each reason names the cause and the way out."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from ..curves.modes import VECTORS
from ..curves.skip import Skip
from .action_usage import ActionUsage
from .dependents import Dependents
from .nla import layers
from .owners import Owner
from .sites import Site

_DRIVER = "a driver controls its {}. Bake or remove the driver first."
_KEYED_MODE = "its rotation mode is keyed. Delete the Rotation Mode keys first."


def _keys_mode(usage: ActionUsage, owner: Owner, site: Site) -> bool:
    """Whether the mode may change while the site's curves play."""
    clips = {site.clip, *usage.assigned.get(owner.object, ())}
    curves = (usage.curves(clip).get(owner.bone, {}).get("rotation_mode", {}).get(0) for clip in clips)
    return any(curve and len(curve.keyframe_points) and not curve.mute for curve in curves)


def _is_plain_cycles(modifier: Any) -> bool:
    partial = modifier.use_restricted_range or (modifier.use_influence and modifier.influence < 1)
    return modifier.type == "CYCLES" and not partial


def _no_effect(site: Site) -> str:
    return (
        f"its {site.prop} curves have no effect, because its rotation mode is {site.mode}. "
        "Delete them, or set the mode that they were keyed in."
    )


def _unreadable(site: Site) -> Iterator[str]:
    owner = site.owner
    if owner.holder is None:
        yield f'"{owner.object.name}" has no such bone. Delete its curves, or rename a bone to match.'
    if site.mode not in VECTORS and _keys_mode(site.usage, owner, site):
        yield _KEYED_MODE
    driving = {site.prop} if site.mode in VECTORS else {site.prop, "rotation_mode"}
    if driving & set(site.usage.drivers(owner.object).get(owner.bone, ())):
        yield _DRIVER.format(site.prop if site.mode in VECTORS else "rotation")
    for fcurve in site.fcurves.values():
        if len(fcurve.sampled_points):
            yield "its curves hold sampled points, not keys. Run Channel > Samples to Keys first."


def _set_aside(site: Site, state: str, verb: str) -> Iterator[str]:
    for fcurve in site.fcurves.values():
        if getattr(fcurve, verb) or (fcurve.group and getattr(fcurve.group, verb)):
            yield f"one of its {site.prop} curves is {state}. Un{verb} that curve first."


def _unwritable(site: Site) -> Iterator[str]:
    action = site.clip.action
    if action.library or action.override_library:
        yield "the action is linked from another file. Make it local, or work in that file."
    if site.mode not in VECTORS:
        for other in site.sharers:
            if other.mode != site.mode and site.prop in other.properties(other.mode):
                name = other.object.name
                yield f'"{name}" plays the same curves in another Euler order. Give it its own action.'
    for fcurve in site.fcurves.values():
        for modifier in fcurve.modifiers:
            if not modifier.mute and not _is_plain_cycles(modifier):
                kind = "limited Cycles" if modifier.type == "CYCLES" else modifier.type.title()
                yield f"one of its curves has a {kind} modifier. Mute, bake or remove the modifier first."


def _raise_first(*reasons: Iterator[str]) -> None:
    for reason in chain(*reasons):
        raise Skip(reason)


def check_readable(site: Site) -> None:
    _raise_first(_unreadable(site), _set_aside(site, "muted", "mute"))


def check_replaceable(site: Site) -> None:
    """A new mode needs new curves for a locked or muted track too, or that track would stop playing."""
    groups = {fcurve.group for fcurve in site.fcurves.values()}
    _raise_first(_unreadable(site), _unwritable(site))
    if len(groups) > 1 and any(group and group.mute for group in groups):
        _raise_first(_set_aside(site, "muted", "mute"))


def check_writable(site: Site) -> None:
    check_readable(site)
    if not site.has_effect:
        raise Skip(_no_effect(site))
    _raise_first(_unwritable(site), _set_aside(site, "locked", "lock"))


def _unconvertible(
    usage: ActionUsage, owner: Owner, sites: list[Site], dependents: Dependents
) -> Iterator[str]:
    if owner.object.library:
        yield "the object is linked from another file. Make it local, or work in that file."
    if any("rotation" in prop for prop in usage.drivers(owner.object).get(owner.bone, ())):
        yield _DRIVER.format("rotation")
    if dependents.properties.intersection(owner.properties(owner.mode)):
        yield "a driver reads its rotation channels. Make that driver use a Transform Channel first."
    for clip in usage.clips(owner.object, active_only=False):
        if "rotation_mode" in usage.curves(clip).get(owner.bone, ()):
            yield _KEYED_MODE
    keyed = {site.clip for site in sites if site.has_effect}
    animation = owner.object.animation_data
    stack = (
        [(level, kind) for level, clip, kind in layers(animation) if clip in keyed]
        if keyed and animation
        else []
    )
    for level, kind in stack:
        if kind not in ("REPLACE", "COMBINE") or (kind == "COMBINE" and level > stack[0][0]):
            yield f"its {kind.title()} layer in the NLA would play otherwise in another mode. Bake it first."
    for site in sites:
        modifiers = (modifier for fcurve in site.fcurves.values() for modifier in fcurve.modifiers)
        if site.has_effect and any(modifier.mute for modifier in modifiers):
            yield f'a muted modifier in "{site.clip.action.name}" would be lost. Remove the modifier first.'


def check_convertible(usage: ActionUsage, owner: Owner, sites: list[Site], dependents: Dependents) -> None:
    """`sites` are all of the owner's."""
    _raise_first(_unconvertible(usage, owner, sites, dependents))
