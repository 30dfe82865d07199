"""Changing a site's F-curves: their keys, and which of them there are. `write.py` can take it back."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..curves.curve import FIELDS, Curve, Cycles
from ..curves.tables import Table, table_of
from .keys import replace_table, set_beyond, set_table
from .sites import ActionSite

Beyond = tuple[bool, Cycles | None]
_LOOKS = ("select", "hide", "lock", "mute", "auto_smoothing", "color_mode", "color")


@dataclass(frozen=True)
class Rewrite:
    """Of some channels that make a table, before and after."""

    channels: list[int]
    old: Table
    changed: Table
    beyonds: list[Beyond] | None  # None where they stay as they are


def rewrites_of(
    before: Sequence[Curve], after: Sequence[Curve], there: Mapping[int, Any]
) -> Iterator[Rewrite]:
    """`there` are the F-curves that exist."""
    alike = defaultdict(list)
    for channel, (old, new) in enumerate(zip(before, after, strict=True)):
        if old is not new:
            names = new.edited if new.read_as is old else FIELDS
            alike[names, len(old), len(new), channel in there].append(channel)
    for (names, had, has, is_there), channels in alike.items():
        was, now = table_of([before[n] for n in channels]), table_of([after[n] for n in channels])
        changed = {
            name: now[name] for name in names if had != has or now[name].tobytes() != was[name].tobytes()
        }
        beyonds = [after[n].beyond for n in channels]
        stays = beyonds == [before[n].beyond for n in channels]
        if changed or not stays:
            # What an F-curve without keys is set to was not read.
            yield Rewrite(channels, was, changed, None if stays and (had or not is_there) else beyonds)


def put(fcurves: list[Any], table: Table, beyonds: list[Beyond] | None) -> None:
    for fcurve, beyond in zip(fcurves, beyonds or (), strict=False):
        set_beyond(fcurve, *beyond)
    (replace_table if len(table) == len(FIELDS) else set_table)(fcurves, table)


def color_mode_for(old: str, channels: int) -> str:
    """Blender colours four channels with W first."""
    return old if old not in ("AUTO_RGB", "AUTO_YRGB") else "AUTO_RGB" if channels == 3 else "AUTO_YRGB"


def new_fcurve(site: ActionSite, channel: int, models: dict[int, Any], counted_from: int, count: int) -> Any:
    """A curve that looks like the one of `models` for the same axis. The counts are of the channels."""
    if not models:
        return site.slot.new_fcurve(
            site.path, channel, site.slot.group(site.owner.bone or "Object Transforms")
        )
    model = models.get(channel + counted_from - count) or next(iter(models.values()))
    fcurve = site.slot.new_fcurve(site.path, channel, model.group)
    looks = {name: getattr(model, name) for name in _LOOKS}
    looks["color_mode"] = color_mode_for(looks["color_mode"], count)
    for name, value in looks.items():
        if getattr(fcurve, name) != value:  # setting one makes Blender tag and notify
            setattr(fcurve, name, value)
    return fcurve


def move_fcurves(source: ActionSite, target: ActionSite, places: Iterable[tuple[int, int, str]]) -> None:
    """Give F-curves to another property. `places` has the old and new channel of each, and its colours."""
    for old, new, color_mode in places:
        fcurve = target.fcurves[new] = source.fcurves.pop(old)
        fcurve.data_path, fcurve.array_index, fcurve.color_mode = target.path, new, color_mode


def remove_fcurve(site: ActionSite, channel: int) -> None:
    site.slot.fcurves.remove(site.fcurves.pop(channel))
