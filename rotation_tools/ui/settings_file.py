"""The panel's settings in Blender's configuration folder, so that they survive a restart."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import bpy

FORMAT_VERSION = 1


def _path() -> Path:
    return Path(bpy.utils.user_resource("CONFIG")) / "rotation_tools.json"


def _kept(group: Any) -> Iterator[Any]:
    for prop in group.bl_rna.properties:
        if (
            prop.is_runtime
            and not prop.is_skip_save
            and prop.type != "COLLECTION"
            and prop.identifier != "name"
        ):
            yield prop


def _values(group: Any) -> dict[str, Any]:
    values = {}
    for prop in _kept(group):
        value = getattr(group, prop.identifier)
        is_array = getattr(prop, "array_length", 0)
        values[prop.identifier] = (
            _values(value) if prop.type == "POINTER" else list(value) if is_array else value
        )
    return values


def _assign(group: Any, values: Any) -> None:
    for prop in _kept(group):
        with suppress(KeyError, TypeError, ValueError):  # a setting that is missing or wrong stays as it is
            if prop.type == "POINTER":
                _assign(getattr(group, prop.identifier), values[prop.identifier])
            else:
                setattr(group, prop.identifier, values[prop.identifier])


def _stored() -> dict[str, Any]:
    with suppress(OSError, ValueError):
        stored = json.loads(_path().read_text(encoding="utf-8"))
        return stored if isinstance(stored, dict) else {}
    return {}


def save(settings: Any) -> None:
    """A later release's file is left alone."""
    if _stored().get("version", FORMAT_VERSION) == FORMAT_VERSION:
        with suppress(OSError):
            _path().parent.mkdir(parents=True, exist_ok=True)
            _path().write_text(
                json.dumps({"version": FORMAT_VERSION, "settings": _values(settings)}), "utf-8"
            )


def load(settings: Any) -> None:
    if (stored := _stored()).get("version") == FORMAT_VERSION:
        _assign(settings, stored.get("settings"))
