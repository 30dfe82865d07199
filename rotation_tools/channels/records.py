"""The records of our keys, in a custom property of the action. docs/formats.md has the format."""

import base64
import hashlib
import zlib
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Array
from ..curves.curve import EASING, HANDLE_TYPES, POINTS, KeyType, among
from ..curves.skip import Skip
from ..curves.tables import table_of
from ..curves.track import Track
from ..own_keys.recognition import Recorded, recognise
from ..own_keys.record import Record, tags_in
from ..own_keys.record_version_1 import likeness, migrated
from .keys import get_field
from .owners import parse
from .sites import ActionSite
from .versions import Slot

PROPERTY = "rotation_tools"
FORMAT_VERSION = 2
_KEYS_AT_ONCE = 50_000  # which bounds the memory that recognising them takes
_WATCHED = (*POINTS, *HANDLE_TYPES, *EASING, "interpolation", "type")
Entry = dict[str, Any]
# Given a track's number and other keys for it: those, with their automatic handles placed.
Place = Callable[[int, Track], Track]


def _is_known(stored: Any) -> bool:
    return hasattr(stored, "to_dict") and stored.get("version") in (1, FORMAT_VERSION) and "tracks" in stored


def _entries(action: Any) -> Any:
    stored = action.get(PROPERTY)
    if stored is not None and not _is_known(stored):
        raise Skip(
            'the action\'s "rotation_tools" property is not in a format that this release knows. '
            "Update Rotation Tools."
        )
    return {} if stored is None else stored["tracks"]


@lru_cache(maxsize=8192)
def _name_for(slot: int, path: str) -> str:
    # Names of custom properties are limited to 63 bytes, and data paths are not.
    return hashlib.sha256(f"{slot} {path}".encode()).hexdigest()[:16]


def _entry_name(site: ActionSite) -> str:
    return _name_for(site.slot.handle, site.path)


def _record(entry: Any) -> Record:
    packed = base64.b64decode(entry["packed"])
    return Record(
        entry["first_tag"], entry["count"], packed, list(entry["rests"]), list(entry.get("lent_loops", ()))
    )


def _names_keys(entry: Any, tags: Array, channels: int) -> bool:
    if "first_tag" not in entry or len(entry["rests"]) != channels:
        return False
    return bool((Record(entry["first_tag"], entry["count"], b"", [], []).rows_of(tags) >= 0).any())


def _floats(entry: Any, name: str) -> Array:
    return np.array(entry.get(name, ()), dtype=np.float32)


def _is_stray(site: ActionSite, entry: Any) -> bool:
    """Whether the entry's curves are gone, as they are after its bone got another name."""
    bone, prop = parse(entry["path"]) or ("", "")
    slot = Slot(site.slot.action, entry["slot"])
    curves = site.usage.curves(slot if slot.in_blender else site.slot).get(bone, {}).get(prop)
    return prop == site.prop and not curves


def name_of_entry(site: ActionSite, track: Track) -> str | None:
    """That of the site's own entry, which may still be the name from before a renaming."""
    entries = _entries(site.slot.action)
    if not entries or (name := _entry_name(site)) in entries:
        return name if entries else None
    for name, entry in entries.items():
        if not entry["path"].endswith(site.prop):
            continue
        if entry["path"] == site.path and not Slot(site.slot.action, entry["slot"]).in_blender:
            return name  # from a Blender before slots
        if track.keyed and _is_stray(site, entry):
            by_tags = _names_keys(entry, tags_in(track.table), len(track.curves))
            if by_tags or ("keys" in entry and likeness(track, _floats(entry, "keys")) > 0.5):
                return name
    return None


def _of_pasted_keys(track: Track, tags: Array, own: list[Record]) -> Iterator[Record]:
    """The records of other tracks whose keys were pasted into this one."""
    unknown = tags[track.has_key & (own[0].rows_of(tags) < 0 if own else True)]
    if not unknown.any():
        return
    for action in bpy.data.actions:
        entries = action[PROPERTY]["tracks"].values() if _is_known(action.get(PROPERTY)) else ()
        yield from (_record(entry) for entry in entries if _names_keys(entry, unknown, len(track.curves)))


def _has_selected_poses(site: ActionSite, frames: Array) -> Array:
    found = np.zeros(len(frames), dtype=bool)
    for fcurve in (each for each in site.slot.fcurves if each.data_path != site.path):
        is_pose = get_field(fcurve, "select_control_point") & (get_field(fcurve, "type") != KeyType.GENERATED)
        found |= among(frames, get_field(fcurve, "co")[is_pose, 0])
    return found


def _with_records(sites: Sequence[ActionSite], tracks: list[Track], place: Place) -> list[Track]:
    alike: dict[Hashable, dict[int, Recorded]] = defaultdict(dict)
    entries, keys_so_far = [], 0
    for number, (site, track) in enumerate(zip(sites, tracks, strict=True)):
        name = name_of_entry(site, track)
        entries.append(entry := _entries(site.slot.action)[name] if name else {})
        if "keys" in entry:
            keys, intents = _floats(entry, "keys"), _floats(entry, "intents")
            tracks[number] = migrated(track, keys, intents, partial(place, number))
            continue
        tags, records = tags_in(track.table), [_record(entry)] if entry else []
        records += _of_pasted_keys(track, tags, records)
        if records:
            keys_so_far += track.key_count
            source = Recorded(track, tags, records, partial(_has_selected_poses, site))
            alike[track.mode, keys_so_far // _KEYS_AT_ONCE][number] = source
    for sources in alike.values():
        for number, track in zip(sources, recognise(list(sources.values())), strict=True):
            tracks[number] = track
    return [
        replace(track, live=entry["live"].to_dict()) if "live" in entry else track
        for track, entry in zip(tracks, entries, strict=True)
    ]


def with_records(sites: Sequence[ActionSite], tracks: Sequence[Track], place: Place) -> list[Track]:
    """The tracks with their in-betweens, own keys and live options."""
    try:
        return _with_records(sites, list(tracks), place)
    except (KeyError, TypeError, ValueError):
        raise Skip(
            'its record in the action\'s "rotation_tools" property is damaged. '
            "Remove that property, which makes all keys poses."
        ) from None


def may_have_record(site: ActionSite) -> bool:
    return PROPERTY in site.slot.action


def live_rotations(action: Any) -> Iterator[tuple[int, str, int]]:
    """The slot, path and fingerprint in each one's entry. A location follows only along with its rotation."""
    stored = action.get(PROPERTY)
    for entry in stored["tracks"].values() if _is_known(stored) else ():
        if "live" in entry and not (path := entry.get("path", "")).endswith("location"):
            yield entry.get("slot"), path, entry.get("fingerprint")


def has_live_tracks(action: Any) -> bool:
    return any(live_rotations(action))


def live_entry(site: ActionSite, track: Track) -> Any:
    """None unless the track is live. `track` is as it is stored."""
    name = name_of_entry(site, track) if _is_known(site.slot.action.get(PROPERTY)) else None
    return entry if name and "live" in (entry := _entries(site.slot.action)[name]) else None


def fingerprint(track: Track) -> int:
    """A number that changes with all that Resample reads."""
    settings = [(curve.cycles, curve.extrapolates) if len(curve) else curve.rest for curve in track.curves]
    result = zlib.crc32(repr((track.mode, settings)).encode())
    for channels in track.alike_channels:
        table = table_of([track.curves[n] for n in channels])
        for fields in zip(*[table[name] for name in _WATCHED], strict=True):
            result = zlib.crc32(b"".join(map(np.ndarray.tobytes, fields)), result)
    return result >> 1  # a custom property holds a signed number


def entry_of(site: ActionSite, record: Record) -> Entry:
    entry = {"slot": site.slot.handle, "path": site.path, **vars(record)}
    entry.pop("tables", None)
    return {name: value for name, value in entry.items() if value != []} | {
        "packed": base64.b64encode(record.packed).decode()
    }


def _put(action: Any, name: str, entry: Entry | None, version: int) -> None:
    if entry:
        if PROPERTY not in action:
            action[PROPERTY] = {"version": version, "tracks": {}}
        action[PROPERTY]["version"], action[PROPERTY]["tracks"][name] = version, entry
    elif name in (entries := _entries(action)):
        del entries[name]
        action[PROPERTY]["version"] = version
        if not len(entries):
            del action[PROPERTY]


def store(site: ActionSite, old_name: str | None, entry: Entry | None) -> Callable[[], None]:
    """Replace the entry `old_name` with the site's new one. Returns what takes that back."""
    action, name = site.slot.action, _entry_name(site)
    old = _entries(action)[old_name].to_dict() if old_name else None
    version = action[PROPERTY]["version"] if PROPERTY in action else FORMAT_VERSION
    _put(action, old_name or name, None, version)
    _put(action, name, entry, FORMAT_VERSION)

    def take_back() -> None:
        _put(action, name, None, version)
        _put(action, old_name or name, old, version)

    return take_back
