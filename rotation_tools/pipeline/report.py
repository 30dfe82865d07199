"""What a run did."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..core.euler import ORDERS
from ..curves.skip import Reason
from ..tools import TOOLS
from ..tools.findings import POSSIBLE_GLITCH, Kind, kind_of

Translate = Callable[[str], str]

_OPTIONAL = ("glitches", "moved")  # left out of the JSON where they are zero


@dataclass(frozen=True)
class _Place:
    object: str
    bone: str  # empty for the object itself
    action: str  # empty where no one action is meant
    property: str

    def _is_vector(self) -> bool:
        return self.property in ("location", "scale")

    def _place(self, translate: Translate = str) -> str:
        name = self.bone or self.object or translate("the curves")
        if self.property.startswith("delta_"):
            name = translate("{} (delta)").format(name)
        elif self._is_vector():
            name = (
                translate("{} (scale)") if self.property == "scale" else translate("{} (location)")
            ).format(name)
        return translate('{} in "{}"').format(name, self.action) if self.action else name


@dataclass(frozen=True)
class Change(_Place):
    """A track that was rewritten, or an unkeyed owner whose mode was switched."""

    mode: str
    keys_before: int
    keys_after: int
    flips: int
    error: float  # radians. For a location or a scale, a distance in its own units
    glitches: int = 0
    moved: float = 0.0  # as `error`: the farthest that Mend Glitches or Close Loop moved a pose


@dataclass(frozen=True)
class Skipped(_Place):
    reason: str

    def __str__(self) -> str:
        return described(self)


@dataclass(frozen=True)
class Finding(_Place):
    kind: str
    is_fault: bool
    frame: float  # in the action's own time, as is `last_frame`
    last_frame: float
    scene_frame: float
    last_scene_frame: float
    angle: float  # radians
    count: int
    tool: str
    detail: str  # for gimbal lock, the best order

    def __str__(self) -> str:
        return described(self)


def shown_as(finding: Finding) -> Kind:
    return kind_of(finding.kind, finding.angle)


def described(item: Skipped | Finding, translate: Translate = str) -> str:
    place = item._place(translate)
    if isinstance(item, Skipped):
        reason = item.reason.translated(translate) if isinstance(item.reason, Reason) else item.reason
        return translate("Skipped {}: {}").format(place, reason)
    kind = shown_as(item)
    label = translate(kind.label)
    if kind.has_frames:
        frames = (item.scene_frame, item.last_scene_frame) if kind.lasts else (item.scene_frame,)
        label = translate("{} at frame {}").format(
            label, "–".join(dict.fromkeys(f"{each:g}" for each in frames))
        )
    return f"{place}: {label}" + (f" ({math.degrees(item.angle):.0f}°)" if item.angle else "")


def _counted(count: int, one: str, many: str, translate: Translate) -> str:
    return translate(one if count == 1 else many).format(f"{count:,}")


@dataclass(frozen=True)
class Report:
    """Angles are radians here, and degrees in `to_dict`."""

    tool: str
    changed: tuple[Change, ...] = ()
    unchanged: int = 0  # tracks that were read and left as they are
    skipped: tuple[Skipped, ...] = ()
    findings: tuple[Finding, ...] = ()  # worst first. After a tool that writes: what it left
    worst_distance: float = 0.0  # after a run with a `distance`: the farthest that a point strays
    worst_distance_at: str = ""  # the name of that bone or object
    mended_distance: float = 0.0  # the farthest that the mending of glitches moved a point

    @property
    def worst_error(self) -> float:
        return max((change.error for change in self.changed if not change._is_vector()), default=0.0)

    @property
    def flips(self) -> int:
        """How many flips were mended."""
        return sum(change.flips for change in self.changed)

    @property
    def faults(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.is_fault)

    def __str__(self) -> str:
        return ", ".join(summary(self))

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON values. docs/formats.md describes them."""

        def in_degrees(item: _Place, name: str) -> dict[str, Any]:
            values = {key: value for key, value in asdict(item).items() if value or key not in _OPTIONAL}
            for key in {name, "moved"} & set(values):
                if item._is_vector() and key != "angle":
                    values[f"{key}_distance"] = values.pop(key)
                else:
                    values[f"{key}_degrees"] = math.degrees(values.pop(key))
            return values

        drift = {"worst_distance": self.worst_distance, "worst_distance_at": self.worst_distance_at}
        mended = {"mended_distance": self.mended_distance} if self.mended_distance else {}
        return {
            **mended,
            "tool": self.tool,
            "summary": str(self),
            "worst_error_degrees": math.degrees(self.worst_error),
            "flips": self.flips,
            "unchanged": self.unchanged,
            "changed": [in_degrees(change, "error") for change in self.changed],
            "skipped": [asdict(skipped) for skipped in self.skipped],
            "findings": [in_degrees(finding, "angle") for finding in self.findings],
        } | (drift if self.worst_distance_at else {})


def in_sequence(first: Report, second: Report) -> Report:
    """One report for two runs on the same tracks. The second may know a track by another property."""

    def track(place: _Place) -> tuple[str, str, str, str]:
        return (
            place.object,
            place.bone,
            place.action,
            "rotation" if "rotation" in place.property else place.property,
        )

    changes = {track(change): change for change in first.changed}
    for change in second.changed:
        before = changes.get(track(change))
        changes[track(change)] = (
            change
            if before is None
            else replace(
                change, flips=change.flips + before.flips, glitches=before.glitches, moved=before.moved
            )
        )
    new = sum("rotation" in change.property for change in changes.values()) - sum(
        "rotation" in change.property for change in first.changed
    )
    return replace(
        second,
        tool=first.tool,
        changed=tuple(changes.values()),
        unchanged=max(first.unchanged - new, 0),
        skipped=first.skipped + second.skipped,
        findings=first.findings + second.findings,
        mended_distance=first.mended_distance,
    )


def summary(report: Report, translate: Translate = str) -> list[str]:
    """The parts of a report's one line."""
    parts = []

    def count(number: int, one: str, many: str, always: bool = False) -> None:
        if number or always:
            parts.append(_counted(number, one, many, translate))

    faults = sum(finding.count for finding in report.faults)  # a finding may stand for neighbouring flips
    tool = TOOLS.get(report.tool)
    if tool and not tool.writes:
        count(faults, "{} fault", "{} faults", always=True)
        count(len(report.findings) - len(report.faults), "{} note", "{} notes")
        count(report.unchanged, "{} track checked", "{} tracks checked", always=True)
    else:
        tracks = [change for change in report.changed if change.action]
        count(report.flips, "{} flip fixed", "{} flips fixed")
        count(sum(change.glitches for change in tracks), "{} glitch mended", "{} glitches mended")
        count(len(tracks), "{} track changed", "{} tracks changed")
        count(len(report.changed) - len(tracks), "{} unkeyed pose converted", "{} unkeyed poses converted")
        owners = {(change.object, change.bone): change.mode for change in report.changed}
        orders = Counter(mode for mode in owners.values() if mode in ORDERS and tool and tool.changes_modes)
        parts += [translate("{} as {}").format(number, order) for order, number in orders.most_common()]
        before, after = sum(c.keys_before for c in tracks), sum(c.keys_after for c in tracks)
        if before != after:
            parts.append(translate("{} keys to {}").format(f"{before:,}", f"{after:,}"))
        if report.worst_error > 1e-6:
            parts.append(translate("worst error {}°").format(f"{math.degrees(report.worst_error):.3g}"))
        if report.worst_distance_at:
            farthest = f"{report.worst_distance:.3g}", report.worst_distance_at
            parts.append(translate("worst distance {} at {}").format(*farthest))
        if report.worst_distance_at and report.mended_distance:
            parts.append(
                translate("mending moved the body by up to {}").format(f"{report.mended_distance:.3g}")
            )
        if moved := max((change.moved for change in tracks if not change._is_vector()), default=0):
            parts.append(translate("poses turned by up to {}°").format(f"{math.degrees(moved):.3g}"))
        if moved := max((change.moved for change in tracks if change.property == "location"), default=0):
            parts.append(translate("poses shifted by up to {}").format(f"{moved:.3g}"))
        if tool and tool.location_remark and any(change.property == "location" for change in tracks):
            parts.append(translate(tool.location_remark))
        if tool and tool.remark and tracks:
            parts.append(translate(tool.remark))
        count(report.unchanged, "{} track unchanged", "{} tracks unchanged")
        kinds = [finding.kind for finding in report.findings]
        count(kinds.count("spin"), "{} spin kept", "{} spins kept")
        count(kinds.count("stepped"), "{} track has steps, which stay", "{} tracks have steps, which stay")
        possible = sum(shown_as(finding) is POSSIBLE_GLITCH for finding in report.findings)
        count(kinds.count("glitch") - possible, "{} longer glitch left", "{} longer glitches left")
        count(
            possible + kinds.count("spike"),
            "{} possible glitch left",
            "{} possible glitches left",
        )
        count(
            kinds.count("off_grid"),
            "{} other track has keys between frames",
            "{} other tracks have keys between frames",
        )
        count(kinds.count("pop"), "{} cut kept", "{} cuts kept")
        count(
            kinds.count("distance_not_held"), "distance not held at {} bone", "distance not held at {} bones"
        )
        count(kinds.count("jump"), "{} half-turn pop left", "{} half-turn pops left")
        count(kinds.count("over_tolerance"), "{} track over the tolerance", "{} tracks over the tolerance")
        count(kinds.count("far_off"), "{} segment is over 5° off", "{} segments are over 5° off")
        count(kinds.count("no_match"), "{} bone has no match", "{} bones have no match")
        count(kinds.count("pole_turned"), "{} pole angle adapted", "{} pole angles adapted")
        count(kinds.count("child_kept"), "{} child object kept in place", "{} child objects kept in place")
        count(kinds.count("no_effect"), "{} track has no effect", "{} tracks have no effect")
        count(kinds.count("keys_revived"), "{} track plays again", "{} tracks play again")
        count(
            kinds.count("plays_again"), "{} track is in other strips too", "{} tracks are in other strips too"
        )
        count(kinds.count("live_ended"), "{} track is no longer live", "{} tracks are no longer live")
        count(kinds.count("muted_removed"), "{} muted curve removed", "{} muted curves removed")
        pinned = sum(finding.count for finding in report.findings if finding.kind == "order_pinned")
        count(pinned, "{} constraint or driver pinned", "{} constraints or drivers pinned")
        count(faults, "{} fault left", "{} faults left")
    count(len(report.skipped), "{} track skipped", "{} tracks skipped")
    return parts or [translate("No rotation keys found")]
