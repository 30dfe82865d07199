"""Channels that a track leaves unkeyed. Their values may come from elsewhere, which new keys would hide."""

from collections.abc import Iterable
from dataclasses import replace

from ..curves.modes import no_turn
from ..curves.playback import is_still
from ..curves.skip import Skip
from .keys import read_curve
from .nla import layers, plays_throughout
from .owners import Owner
from .sites import ActionSite

_SAME_VALUE = 1e-6


def _check_layers(site: ActionSite, owner: Owner, channel: int, value: float) -> None:
    animation = owner.object.animation_data
    stack = list(layers(animation)) if animation else []
    top = max((level for level, slot, _ in stack if slot == site.slot), default=-1)
    if top < 0:
        return
    # Away from the slots that key a channel, the NLA plays the default and not the present value.
    is_default = abs(no_turn(site.mode)[channel] - value) <= _SAME_VALUE
    for level, slot, _ in stack:
        fcurve = replace(site, slot=slot).fcurves.get(channel)
        if slot == site.slot or not fcurve or fcurve.mute or not len(fcurve.keyframe_points):
            continue
        curve = read_curve(fcurve, value)
        shows_through = level < top and not (is_still(curve) and abs(curve.values[0] - value) < _SAME_VALUE)
        if shows_through or not is_default:
            raise Skip(
                '"{}" leaves a channel unkeyed that "{}" keys in the NLA, and new keys would change the mix. '
                "Key all of its channels first.",
                site.slot.action.name,
                slot.action.name,
            )
    if not is_default and not plays_throughout(animation, site.slot):
        raise Skip(
            '"{}" leaves a channel unkeyed, which with keys would lose its value where the NLA does not play '
            "that action in full. Key all of its channels first.",
            site.slot.action.name,
        )


def check_new_keys(site: ActionSite, channels: Iterable[int]) -> None:
    """`channels` play no keys now, and are to get some that were made from the owner's present values."""
    for channel in channels:
        value = site.owner.values(site.prop)[channel]
        for owner in site.sharers:
            if abs(owner.values(site.prop)[channel] - value) > _SAME_VALUE:
                raise Skip(
                    '"{}" plays the same curves with another value in an unkeyed channel, '
                    "which new keys would override. Give it its own action.",
                    owner.object.name,
                )
            _check_layers(site, owner, channel, value)
