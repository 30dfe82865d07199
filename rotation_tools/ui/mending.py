"""How a finding is mended: with which options, and whether that would move a hand-keyed pose."""

from typing import Any

import bpy
import numpy as np

from ..channels.action_usage import ActionUsage
from ..channels.owners import Owner
from ..channels.read import read_track
from ..channels.sites import find_sites
from ..curves.skip import Skip
from ..pipeline.report import Finding, Report, shown_as
from ..tools import TOOLS
from ..tools.findings import POSSIBLE_GLITCH

_NEAR = 5  # frames


def mending_options(finding: Finding) -> dict[str, Any]:
    kind = shown_as(finding)
    options: dict[str, Any] = {"actions": [each for each in bpy.data.actions if each.name == finding.action]}
    if kind.margin is not None:
        first, last = sorted((finding.scene_frame, finding.last_scene_frame))
        options |= {"frames": "RANGE", "frame_start": first - kind.margin, "frame_end": last + kind.margin}
    return options | dict(kind.options)


def left_to_click(report: Report) -> Report | None:
    """The possible glitches that a run has left, as a list in which each has its own wrench."""
    left = tuple(each for each in report.findings if shown_as(each) is POSSIBLE_GLITCH)
    inspector = next(tool.name for tool in TOOLS.values() if not tool.writes)
    return Report(inspector, findings=left) if left else None


def is_safe(finding: Finding) -> bool:
    return shown_as(finding).is_safe


def safe_runs(findings: list[Finding]) -> list[tuple[str, dict[str, Any]]]:
    """The tools, each with its options, that mend all that is safe to mend of these."""
    options = {each.tool: dict(shown_as(each).options) for each in findings if is_safe(each)}
    return [(tool, options[tool]) for tool in TOOLS if tool in options]


def moves_hand_keyed_poses(finding: Finding, owner: Owner) -> bool:
    """Smoothing a pop and closing a loop move keys. Those of a capture are a frame apart."""
    if not shown_as(finding).moves_keys:
        return False
    for site in find_sites(ActionUsage(), [owner], active_only=False):
        if site.place == (finding.object, finding.bone, finding.action, finding.property):
            try:
                frames = read_track(site).pose_frames
            except Skip:
                return False
            near = (frames[1:] > finding.frame - _NEAR) & (frames[:-1] < finding.last_frame + _NEAR)
            return bool((np.diff(frames)[near] > 1.01).any())
    return False
