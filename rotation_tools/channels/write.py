"""Writing tracks, in a way that can be taken back until the run is over."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..curves.curve import FIELDS, HANDLE_TYPES, POINTS, Curve
from ..curves.edit import Edit
from ..curves.modes import converted
from ..curves.track import Track, Window
from ..own_keys.record import TAGGED, record_of, tagged
from . import records
from .keys import get_beyond, replace_keys, set_beyond, set_fields
from .owners import Owner
from .pinning import settle_handles
from .read import read_curves
from .sites import ActionSite

_ROTATIONS = [
    delta + "rotation_" + kind for delta in ("", "delta_") for kind in ("euler", "quaternion", "axis_angle")
]

_LOOKS = ("select", "hide", "lock", "mute", "auto_smoothing", "color_mode", "color")

# Past this many, keys wait for their removal as arrays, which takes time but a third of the memory.
_MOST_RETIRED_KEYS = 1_000_000


def _compact(array: Array) -> Array:
    """Most fields are the same for all keys, and a long capture's copies would add up."""
    same = array.ndim == 1 and len(array) > 1000 and np.all(array == array[0])
    return np.broadcast_to(array[0].copy(), len(array)) if same else array


def _changed_fields(old: Curve, new: Curve) -> Iterable[str]:
    if new.read_as is old:
        return new.edited
    if len(new) != len(old):
        return FIELDS
    return [name for name in FIELDS if new[name].tobytes() != old[name].tobytes()]


def _fetch(curves: Iterable[Curve], names: Iterable[str]) -> None:
    for curve, name in product(curves, names):
        curve[name]


def _put(fcurve: Any, values: Mapping[str, Array], extrapolates: bool, cycles: Any) -> None:
    set_beyond(fcurve, extrapolates, cycles)
    (replace_keys if len(values) == len(FIELDS) else set_fields)(fcurve, values)


def _new_fcurve(site: ActionSite, channel: int, models: dict[int, Any], counted_from: int, count: int) -> Any:
    """A curve that looks like the one of `models` for the same axis. The counts are of the channels."""
    if not models:
        return site.slot.new_fcurve(
            site.path, channel, site.slot.group(site.owner.bone or "Object Transforms")
        )
    model = models.get(channel + counted_from - count) or next(iter(models.values()))
    fcurve = site.slot.new_fcurve(site.path, channel, model.group)
    looks = {name: getattr(model, name) for name in _LOOKS}
    if looks["color_mode"] in ("AUTO_RGB", "AUTO_YRGB"):
        looks["color_mode"] = "AUTO_RGB" if count == 3 else "AUTO_YRGB"
    for name, value in looks.items():
        if getattr(fcurve, name) != value:  # setting one makes Blender tag and notify
            setattr(fcurve, name, value)
    return fcurve


def _remove(site: ActionSite, channel: int) -> None:
    site.slot.fcurves.remove(site.fcurves.pop(channel))


class Transaction:
    """A context that takes back all of its changes on an error. Each change belongs to a `job`."""

    def __init__(self) -> None:
        self._undo: dict[Hashable, list[Callable[[], Any]]] = {}
        self._order: list[Callable[[], Any]] = []
        self._retired: dict[ActionSite, Hashable] = {}  # with their jobs
        self._retired_keys = 0
        self._emptied: list[tuple[ActionSite, int]] = []
        self._touched: set[Any] = set()

    def __enter__(self) -> "Transaction":
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error:
            self._take_back(self._order)
        else:
            for site in self._retired:
                for channel in list(site.fcurves):
                    _remove(site, channel)
            for site, channel in self._emptied:
                if channel in site.fcurves and not len(site.fcurves[channel].keyframe_points):
                    _remove(site, channel)
        self.show()

    def show(self) -> None:
        """Have Blender evaluate all that was written so far."""
        for block in self._touched:
            block.update_tag(**({"refresh": {"OBJECT", "TIME"}} if block.id_type == "OBJECT" else {}))

    @staticmethod
    def _take_back(steps: list[Callable[[], Any]]) -> None:
        while steps:
            steps.pop()()

    def take_back(self, job: Hashable) -> None:
        steps = self._undo.pop(job, [])
        gone = set(map(id, steps))
        self._order = [step for step in self._order if id(step) not in gone] if steps else self._order
        self._take_back(steps)

    def _on_undo(self, job: Hashable, step: Callable[[], Any]) -> None:
        self._undo.setdefault(job, []).append(step)
        self._order.append(step)

    def _keep(
        self, job: Hashable, fcurve: Any, old: Curve, names: Iterable[str], loose: Window | None
    ) -> None:
        # Blender moves handles along with any change, and the writer may pin them.
        pinned = () if loose and loose.is_everything else HANDLE_TYPES
        kept = {name: _compact(old[name]) for name in {*names, *POINTS[1:], *pinned}}
        self._on_undo(job, partial(_put, fcurve, kept, *get_beyond(fcurve)))

    def write(self, job: Hashable, site: ActionSite, old: Track, edit: Edit) -> None:
        """Replace `old`, which was read from `site`. A track of another mode goes to that mode's curves."""
        new, target = edit.track, site.in_mode(edit.track.mode)
        before = old if target.prop == site.prop and site.is_keyed else read_curves(target, new.mode)
        changes = [
            (n, a, b) for n, (a, b) in enumerate(zip(before.curves, new.curves, strict=True)) if a is not b
        ]
        old_entry = records.name_of_entry(site, old)
        # Fields are fetched lazily and may come from any channel, so fetch them all before the first write.
        values = {n: {name: b[name] for name in _changed_fields(a, b)} for n, a, b in changes}
        shaping = [] if edit.loose and edit.loose.is_everything else [curve for *_, curve in changes]
        _fetch(shaping, (*POINTS, *HANDLE_TYPES, "interpolation"))
        _fetch(new.own or (), (*POINTS, *HANDLE_TYPES, *TAGGED, "interpolation"))
        self._touched |= {site.slot.action, *(owner.object for owner in site.sharers)}
        for channel, was, _ in changes:
            if channel in target.fcurves:
                self._keep(job, target.fcurves[channel], was, values[channel], edit.loose)
        if target.prop != site.prop:
            self._retire(job, site, old)
            if old_entry:
                self._on_undo(job, records.store(site, old_entry, None))
                old_entry = None

        models = dict(site.fcurves)
        for channel, _, curve in changes:
            if channel not in target.fcurves:
                target.fcurves[channel] = _new_fcurve(
                    target, channel, models, len(old.curves), len(new.curves)
                )
                self._on_undo(job, partial(_remove, target, channel))
            _put(target.fcurves[channel], values[channel], curve.extrapolates, curve.cycles)
            if len(curve):
                settle_handles(target.fcurves[channel], curve, edit.loose)
            else:
                self._unkey(job, target, channel, curve.rest)
        if new.own is not None or new.live is not None:
            self._record(job, target, new, old_entry)
        elif old_entry:
            self._on_undo(job, records.store(target, old_entry, None))

    def _unkey(self, job: Hashable, site: ActionSite, channel: int, rest: float) -> None:
        """A channel that loses its keys goes back to the value that it had before it got them."""
        self._emptied.append((site, channel))
        for owner in site.sharers:
            values = owner.values(site.prop)
            self._on_undo(job, partial(setattr, owner.holder, site.prop, tuple(values)))
            values[channel] = rest
            setattr(owner.holder, site.prop, values)

    def _record(self, job: Hashable, site: ActionSite, new: Track, old_entry: str | None) -> None:
        """From the curves as Blender has stored them, since it may have moved or pinned handles."""
        stored = replace(read_curves(site, new.mode), inbetweens=new.inbetweens, own=new.own)
        record = record_of(stored, f"{site.slot.action.name} {site.path}")
        curves = list(stored.curves)
        for channel, fields in tagged(stored, record).items():
            untagged = {name: _compact(stored.curves[channel][name]) for name in TAGGED}
            self._on_undo(job, partial(set_fields, site.fcurves[channel], untagged))
            set_fields(site.fcurves[channel], fields)
            curves[channel] = curves[channel].having(**fields)
        entry = records.entry_of(site, record)
        if new.live is not None:
            entry |= {"live": dict(new.live), "fingerprint": records.fingerprint(stored.having(curves))}
        self._on_undo(job, records.store(site, old_entry, entry))

    def _retire(self, job: Hashable, site: ActionSite, old: Track) -> None:
        """A removed curve can't be put back as it was, so it stays until the run is over."""
        self._retired_keys += old.key_count
        for channel, curve in enumerate(old.curves if self._retired_keys > _MOST_RETIRED_KEYS else ()):
            if len(curve):
                self._keep(job, site.fcurves[channel], curve, FIELDS, None)
                site.fcurves[channel].keyframe_points.clear()
        self._retired[site] = job
        self._on_undo(job, partial(self._retired.pop, site))

    def silence_retired(self) -> None:
        """So that Blender evaluates the file as it will be when the run is over."""
        for site, job in self._retired.items():
            for fcurve in site.fcurves.values():
                self.change(job, fcurve, "mute", True)

    def change(self, job: Hashable, holder: Any, name: str, value: Any) -> None:
        old = getattr(holder, name)
        if not isinstance(old, str | int | float):
            old = old.copy() if hasattr(old, "copy") else old[:]
        self._on_undo(job, partial(setattr, holder, name, old))
        setattr(holder, name, value)

    def set_property(self, block: Any, name: str, value: str) -> None:
        """A custom one."""
        self._on_undo(
            block,
            partial(block.__setitem__, name, block[name]) if name in block else partial(block.pop, name),
        )
        block[name] = value

    def switch_mode(self, job: Hashable, owner: Owner, mode: str) -> None:
        """Blender's own switch loses the pose between Euler orders, and forgets the delta."""
        holder, old = owner.holder, owner.mode
        saved = {prop: tuple(getattr(holder, prop)) for prop in _ROTATIONS if hasattr(holder, prop)}

        def assign(mode: str, values: Mapping[str, Any]) -> None:
            holder.rotation_mode = mode
            for prop, value in values.items():
                setattr(holder, prop, value)

        poses = [converted(owner.values(prop), old, mode) for prop in owner.properties(old)]
        self._on_undo(job, partial(assign, old, saved))
        self._touched.add(owner.object)
        # From axis-angle there is no delta to carry over, so one that was left behind must not come alive.
        poses.append(converted(np.zeros(3), "XYZ", mode))
        assign(mode, dict(zip(owner.properties(mode), poses, strict=False)))
