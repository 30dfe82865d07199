"""The records of our in-betweens, in a custom property of the action. docs/formats.md has the format."""

import hashlib
from typing import Any

import numpy as np

from ..curves.inbetweens import Record, likeness
from ..curves.skip import Skip
from ..curves.track import Track
from .owners import parse
from .sites import Site
from .versions import Clip

PROPERTY = "rotation_tools"
FORMAT_VERSION = 1


def _entries(action: Any) -> Any:
    stored = action.get(PROPERTY)
    if stored is None:
        return {}
    if not hasattr(stored, "to_dict") or stored.get("version") != FORMAT_VERSION or "tracks" not in stored:
        raise Skip(
            f'the action\'s "{PROPERTY}" property is not in a format that this release knows. '
            "Update Rotation Tools, or delete that property."
        )
    return stored["tracks"]


def _entry_name(site: Site) -> str:
    # Names of custom properties are limited to 63 bytes, and data paths are not.
    return hashlib.sha256(f"{site.clip.handle} {site.path}".encode()).hexdigest()[:16]


def _record(entry: Any) -> Record:
    return Record(*(np.array(entry.get(name, ()), dtype=np.float32) for name in ("keys", "intents")))


def _is_stray(site: Site, entry: Any) -> bool:
    """Whether the entry's curves are gone, as they are after its bone or slot got another name."""
    bone, prop = parse(entry["path"]) or ("", "")
    curves = site.usage.curves(Clip(site.clip.action, entry["slot"])).get(bone, {}).get(prop)
    return prop == site.prop and not curves


def load(site: Site, track: Track) -> Record | None:
    entries = _entries(site.clip.action)
    if (name := _entry_name(site)) in entries:
        return _record(entries[name])
    strays = [_record(entry) for entry in entries.values() if _is_stray(site, entry)]
    best = max(strays, key=lambda record: likeness(track, record), default=None)
    return best if best and likeness(track, best) > 0.5 else None


def may_have_record(site: Site) -> bool:
    return PROPERTY in site.clip.action


def store(site: Site, record: Record | None) -> Record | None:
    """Replace the site's record, and return the one that it had."""
    action, name = site.clip.action, _entry_name(site)
    entries = _entries(action)
    old = _record(entries[name]) if name in entries else None
    if record:
        if PROPERTY not in action:
            action[PROPERTY] = {"version": FORMAT_VERSION, "tracks": {}}
        arrays = {part: array for part, array in vars(record).items() if len(array)}
        _entries(action)[name] = {"slot": site.clip.handle, "path": site.path, **arrays}
    elif old:
        del entries[name]
        if not len(entries):
            del action[PROPERTY]
    return old
