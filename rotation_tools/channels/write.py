"""Writing tracks, in a way that can be taken back until the run is over."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..curves.curve import FIELDS, HANDLE_TYPES, POINTS, Curve
from ..curves.edit import Edit
from ..curves.modes import converted_pose, no_turn
from ..curves.tables import Table, edited_together, fetch, table_of
from ..curves.track import Track, Window
from ..own_keys.record import TAGGED, Record, records_of
from . import records
from .keys import get_beyond, set_table
from .owners import Owner
from .pinning import settle_handles
from .read import read_curves
from .rewriting import Rewrite, color_mode_for, move_fcurves, new_fcurve, put, remove_fcurve, rewrites_of
from .sites import ActionSite

_ROTATIONS = [
    delta + "rotation_" + kind for delta in ("", "delta_") for kind in ("euler", "quaternion", "axis_angle")
]

# Past this many, keys wait for their removal as arrays, which takes time but a third of the memory.
_MOST_RETIRED_KEYS = 1_000_000
_SHAPING = (*POINTS, *HANDLE_TYPES, "interpolation")


@dataclass(frozen=True)
class _Unrecorded:
    """A track that was written, and waits for its record."""

    job: Hashable
    site: ActionSite
    track: Track
    old_entry: str | None


def _compact(field: Array) -> Array:
    """Most fields are the same for all keys, and a long capture's copies would add up."""
    same = field.size > 1000 and field.ndim == 2 and np.all(field == field[0, 0])
    return np.broadcast_to(field[0, 0].copy(), field.shape) if same else field


class Transaction:
    """A context that takes back all of its changes on an error. Each change belongs to a `job`."""

    def __init__(self) -> None:
        self._undo: dict[Hashable, list[Callable[[], Any]]] = {}
        self._order: list[Callable[[], Any]] = []
        self._retired: dict[ActionSite, Hashable] = {}  # with their jobs
        self._retired_keys = 0
        self._emptied: list[tuple[ActionSite, int]] = []
        self._unrecorded: list[_Unrecorded] = []
        self._touched: set[Any] = set()

    def __enter__(self) -> "Transaction":
        return self

    def __exit__(self, error: type[BaseException] | None, *details: object) -> None:
        if error:
            self._take_back(self._order)
        else:
            for site in self._retired:
                for channel in list(site.fcurves):
                    remove_fcurve(site, channel)
            for site, channel in self._emptied:
                if channel in site.fcurves and not len(site.fcurves[channel].keyframe_points):
                    remove_fcurve(site, channel)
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
        self._unrecorded = [each for each in self._unrecorded if each.job != job]
        steps = self._undo.pop(job, [])
        gone = set(map(id, steps))
        self._order = [step for step in self._order if id(step) not in gone] if steps else self._order
        self._take_back(steps)

    def _on_undo(self, job: Hashable, step: Callable[[], Any]) -> None:
        self._undo.setdefault(job, []).append(step)
        self._order.append(step)

    def _keep(self, job: Hashable, site: ActionSite, rewrite: Rewrite, loose: Window | None) -> None:
        fcurves = [site.fcurves[n] for n in rewrite.channels]
        # Blender moves handles along with any change, and the writer may pin them.
        pinned = () if loose and loose.is_everything else HANDLE_TYPES
        kept = {name: _compact(rewrite.old[name]) for name in {*rewrite.changed, *POINTS[1:], *pinned}}
        self._on_undo(job, partial(put, fcurves, kept, rewrite.beyonds and list(map(get_beyond, fcurves))))

    def _replaced(
        self, job: Hashable, site: ActionSite, target: ActionSite, old: Track, new: Track
    ) -> Sequence[Curve]:
        """What `target` has in the place of the new curves. It takes over F-curves whose keys stay."""
        if target.prop == site.prop and site.is_keyed:
            return old.curves
        spare = len(old.curves) - len(new.curves)
        keeps_keys = spare >= 0 and all(
            a.read_as is b for a, b in zip(new.curves, old.curves[spare:], strict=True)
        )
        if target.prop == site.prop or target.fcurves or not keeps_keys:
            return read_curves(target, new.mode).curves
        colors = [site.fcurves[spare + n].color_mode for n in range(len(new.curves))]
        move_fcurves(
            site, target, [(spare + n, n, color_mode_for(each, len(colors))) for n, each in enumerate(colors)]
        )
        self._on_undo(
            job, partial(move_fcurves, target, site, [(n, spare + n, each) for n, each in enumerate(colors)])
        )
        return old.curves[spare:]

    def write(self, job: Hashable, site: ActionSite, old: Track, edit: Edit) -> None:
        """Replace `old`, which was read from `site`. A track of another mode goes to that mode's curves.

        `store_records` completes it.
        """
        new, target = edit.track, site.in_mode(edit.track.mode)
        old_entry, models = records.name_of_entry(site, old), dict(site.fcurves)
        # Fields are fetched lazily and may come from any channel, so fetch them all before the first write.
        rewrites = list(rewrites_of(self._replaced(job, site, target, old, new), new.curves, target.fcurves))
        fetch(new.curves, () if edit.loose and edit.loose.is_everything else _SHAPING)
        fetch(new.own or (), (*_SHAPING, *TAGGED))
        self._touched.update([site.slot.action, *(owner.object for owner in site.sharers)])
        for each in rewrites:
            if each.channels[0] in target.fcurves:
                self._keep(job, target, each, edit.loose)
        if target.prop != site.prop:
            self._retire(job, site, old)
            if old_entry:
                self._on_undo(job, records.store(site, old_entry, None))
                old_entry = None

        changed = sorted(channel for each in rewrites for channel in each.channels)
        for channel in changed:
            if channel not in target.fcurves:
                target.fcurves[channel] = new_fcurve(
                    target, channel, models, len(old.curves), len(new.curves)
                )
                self._on_undo(job, partial(remove_fcurve, target, channel))
            if not len(new.curves[channel]):
                self._unkey(job, target, channel, new.curves[channel].rest)
        for each in rewrites:
            fcurves, curves = ([there[n] for n in each.channels] for there in (target.fcurves, new.curves))
            put(fcurves, each.changed, each.beyonds)
            if len(curves[0]):
                settle_handles(fcurves, curves, edit.loose)
        if new.own is not None or new.live is not None:
            self._unrecorded.append(_Unrecorded(job, target, new, old_entry))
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

    def store_records(self) -> None:
        """From the curves as Blender has stored them, since it may have moved or pinned handles."""
        by_channels = defaultdict(list)
        for each in self._unrecorded:
            by_channels[len(each.track.curves)].append(each)
        self._unrecorded = []
        for waiting in by_channels.values():
            stored = [
                replace(each.track, curves=read_curves(each.site, each.track.mode).curves) for each in waiting
            ]
            names = [f"{each.site.slot.action.name} {each.site.path}" for each in waiting]
            for each, track, (record, tagged) in zip(waiting, stored, records_of(stored, names), strict=True):
                self._store_record(each, self._tag(each, track, tagged), record)

    def _tag(self, written: _Unrecorded, stored: Track, tagged: Table) -> Track:
        """Give the keys their `tagged` fields, which have a column for each of the track's frames."""
        curves = list(stored.curves)
        for alike in stored.alike_channels:
            rows, there = slice(alike[0], alike[-1] + 1), stored.has_key[alike[0]]
            fields = {name: field[rows].compress(there, axis=1) for name, field in tagged.items()}
            fcurves, old = [written.site.fcurves[n] for n in alike], [curves[n] for n in alike]
            untagged = table_of(old)
            self._on_undo(
                written.job, partial(set_table, fcurves, {k: _compact(untagged[k]) for k in TAGGED})
            )
            set_table(fcurves, fields)
            curves[rows] = edited_together(old, **fields)
        return stored.having(curves)

    def _store_record(self, written: _Unrecorded, stored: Track, record: Record) -> None:
        entry = records.entry_of(written.site, record)
        if stored.live is not None:
            entry |= {"live": dict(stored.live), "fingerprint": records.fingerprint(stored)}
        self._on_undo(written.job, records.store(written.site, written.old_entry, entry))

    def _retire(self, job: Hashable, site: ActionSite, old: Track) -> None:
        """A removed curve can't be put back as it was, so it stays until the run is over."""
        self._retired_keys += old.key_count
        if self._retired_keys > _MOST_RETIRED_KEYS:
            fetch(old.curves, FIELDS)
            for channel, fcurve in site.fcurves.items():
                if channel < len(old.curves) and len(old.curves[channel]):
                    kept = {name: _compact(old.curves[channel][name][None]) for name in FIELDS}
                    self._on_undo(job, partial(put, [fcurve], kept, None))
                    fcurve.keyframe_points.clear()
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

        poses: list[Any] = [converted_pose(saved[prop], old, mode) for prop in owner.properties(old)]
        self._on_undo(job, partial(assign, old, saved))
        self._touched.add(owner.object)
        # From axis-angle there is no delta to carry over, so one that was left behind must not come alive.
        poses.append(no_turn(mode))
        assign(mode, dict(zip(owner.properties(mode), poses, strict=False)))
