"""Telling at a glance which tracks of an action need no update, so that an edit costs only its own track."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

from ..channels import key_bytes, records
from ..channels.action_usage import ActionUsage
from ..channels.keys import get_beyond
from ..channels.owners import holder_of, parse
from ..channels.sites import ActionSite
from ..channels.versions import Slot, slots_in

Address = tuple[int, str, str]  # of a track in its action: a slot's handle, a bone or "", and a property

# By an action's `session_uid`: how each live track looked when it was last found to be up to date.
_up_to_date: dict[int, dict[Address, Hashable]] = defaultdict(dict)


def _look(holders: list[Any], prop: str, fcurves: dict[int, Any]) -> Hashable:
    """It changes with all that `records.fingerprint` does."""
    keyed = {channel: keys for channel, fcurve in fcurves.items() if len(keys := fcurve.keyframe_points)}
    curves = [(channel, len(keys), get_beyond(fcurves[channel])) for channel, keys in keyed.items()]
    modes = [holder.rotation_mode for holder in holders]
    rests = [rest for each in holders for n, rest in enumerate(getattr(each, prop)[:]) if n not in keyed]
    return key_bytes.checksum(list(keyed.values())), *curves, *modes, *rests


class Glance:
    """At an action as it is now."""

    def __init__(self, usage: ActionUsage, action: Any) -> None:
        self._known = _up_to_date[action.session_uid]
        self._looks: dict[Address, Hashable] = {}
        self._live = {
            (handle, *(parse(path) or ("", ""))): fingerprint
            for handle, path, fingerprint in records.live_rotations(action)
        }
        for slot in slots_in(action):
            if key_bytes.has_known_layout(slot.fcurves):
                self._looks.update(self._looks_in(usage, slot))

    def _looks_in(self, usage: ActionUsage, slot: Slot) -> Iterator[tuple[Address, Hashable]]:
        curves, users = usage.curves(slot), usage.users(slot)
        for address, fingerprint in self._live.items():
            handle, bone, prop = address
            if handle == slot.handle and (fcurves := curves.get(bone, {}).get(prop)):
                holders = [holder for item in users if (holder := holder_of(item, bone))]
                yield address, (fingerprint, _look(holders, prop, fcurves))

    def may_need_update(self, address: Address) -> bool:
        if address in self._looks:
            return self._looks[address] != self._known.get(address)
        # A record whose curves were not seen may be this track's, as it is after a renaming.
        return len(self._looks) < len(self._live)

    def remember(self, site: ActionSite) -> None:
        """That this track needs no update as long as it looks the same."""
        address = site.slot.handle, site.owner.bone, site.prop
        if address in self._looks:
            self._known[address] = self._looks[address]
