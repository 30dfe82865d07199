"""Gathering a report while a run goes on."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

from ..curves.edit import Edit, Observation
from ..curves.modes import property_of
from ..curves.rig import Drift
from ..curves.site import Site
from ..curves.skip import Reason
from ..tools.findings import FLIPS, GLITCH_MENDED, KINDS
from .report import Change, Finding, Report, Skipped


def _finding(site: Site, seen: Observation, useless: set[str]) -> Finding:
    kind = KINDS[seen.kind]
    first, last = float(seen.frame) + 0.0, float(seen.last_frame) + 0.0  # never -0
    start, end = site.timing.to_scene(first, last)
    frames = first, last, start, end
    return Finding(
        *site.place,
        seen.kind,
        kind.is_fault and (seen.kind not in FLIPS or site.shows_flips),
        *frames,
        float(seen.angle),
        seen.count,
        kind.tool if seen.is_worth_mending and kind.tool not in useless else "",
        seen.detail,
    )


def _in_all(earlier: Change | None, later: Change) -> Change:
    if earlier is None:
        return later
    return replace(
        earlier,
        keys_after=later.keys_after,
        flips=earlier.flips + later.flips,
        error=max(earlier.error, later.error),
        glitches=earlier.glitches + later.glitches,
        moved=max(earlier.moved, later.moved),
    )


class Tally:
    """A track may pass through several stages, and counts once."""

    def __init__(self, tool: str) -> None:
        self._tool = tool
        self.useless: set[str] = set()  # the tools that can do nothing where these tracks are
        self._read: set[Hashable] = set()
        self._changes: dict[Hashable, Change] = {}
        self._findings: dict[Hashable, dict[Finding, None]] = {}
        self._skipped: dict[Skipped, None] = {}
        self._farthest = dict.fromkeys((False, True), (0.0, ""))  # by whether that was a mending

    def observe(self, site: Site, observations: Iterable[Observation]) -> None:
        self._findings.setdefault(site.key, {}).update(
            dict.fromkeys(_finding(site, seen, self.useless) for seen in observations)
        )

    def observe_no_effect(self, site: Site) -> None:
        self.observe(site, [Observation("no_effect", *site.extent(), 0.0)])

    def count(self, site: Site) -> None:
        self._read.add(site.key)

    def edited(self, site: Site, keys_before: int, edit: Edit, changed: bool) -> None:
        site = site.in_mode(edit.track.mode)
        self.count(site)
        if left := [seen for seen in edit.observations if seen.kind not in FLIPS]:
            self.observe(site, left)
        if changed:
            flips = sum([seen.count for seen in edit.observations if seen.kind in FLIPS])
            glitches = sum([seen.kind == GLITCH_MENDED for seen in edit.observations])
            keys = keys_before, edit.track.key_count
            change = Change(*site.place, edit.track.mode, *keys, flips, edit.error, glitches, edit.moved)
            self._changes[site.key] = _in_all(self._changes.get(site.key), change)

    def add_to_errors(self, angle: float) -> None:
        """Of the rotations that have changed."""
        for key, change in self._changes.items():
            if "rotation" in change.property:
                self._changes[key] = replace(change, error=change.error + angle)

    def switched(self, owner: Any, mode: str) -> None:
        self._changes[owner] = Change(
            owner.object.name, owner.bone, "", property_of(mode), mode, 0, 0, 0, 0.0
        )

    def has_changed(self, site: Site) -> bool:
        return site.key in self._changes

    def note(self, item: str, bone: str, kind: str, count: int = 1) -> None:
        """About an owner, and no one action or frame."""
        finding = Finding(item, bone, "", "", kind, False, 0.0, 0.0, 0.0, 0.0, 0.0, count, "", "")
        self._findings[item, bone, kind] = {finding: None}

    def measured(self, drift: Drift) -> None:
        found = drift.worst, drift.place[1] or drift.place[0]
        self._farthest[drift.is_mending] = max(self._farthest[drift.is_mending], found)
        for place in drift.steered:
            self.note(*place, "distance_not_held")

    def _forget(self, key: Hashable) -> None:
        self._read.discard(key)
        self._changes.pop(key, None)
        self._findings.pop(key, None)

    def skip(self, site: Site, reason: str) -> None:
        self._forget(site.key)
        self._skipped[Skipped(*site.place, reason)] = None

    def forget(self, owners: Iterable[Any], sites: Iterable[Site]) -> None:
        """What was done to these has been taken back."""
        for site in sites:
            self._forget(site.key)
        for owner in owners:
            self._changes.pop(owner, None)
            self._findings.pop((owner.object.name, owner.bone, "order_pinned"), None)

    def skip_owner(self, owner: Any, reason: str, action: str) -> None:
        self._skipped[Skipped(owner.object.name, owner.bone, action, "", reason)] = None

    def skip_bare_armature(self, name: str) -> None:
        """For a tool to which an armature does not stand for its bones."""
        self._skipped[
            Skipped(name, "", "", "", Reason("only its bones are keyed. Choose the bones to turn."))
        ] = None

    def skip_action(self, name: str, reason: str) -> None:
        self._skipped[Skipped("", "", name, "", reason)] = None

    def report(self) -> Report:
        findings = [finding for found in self._findings.values() for finding in found]
        return Report(
            self._tool,
            tuple(self._changes.values()),
            len(self._read.difference(self._changes)),
            tuple(self._skipped),
            tuple(sorted(findings, key=lambda finding: (not finding.is_fault, -finding.angle))),
            *self._farthest[False],
            self._farthest[True][0],
        )
