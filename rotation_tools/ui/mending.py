"""How a finding is mended: with which options, and whether that would move a hand-keyed pose."""

from typing import Any

import bpy
import numpy as np

from ..channels.action_usage import ActionUsage
from ..channels.owners import Owner
from ..channels.read import read_track
from ..channels.sites import find_sites
from ..curves.skip import Skip
from ..pipeline.report import Finding

# What Mend All mends. These move no pose that an animator has keyed.
SAFE_KINDS = ("sign_flip", "euler_wrap", "nla_flip", "glitch")
_AROUND_A_POP = 5  # frames
_LONGEST = 1_000_000


def mending_options(finding: Finding) -> dict[str, Any]:
    """Those with which the finding's tool mends it, and as little else as may be."""
    options: dict[str, Any] = {"actions": [each for each in bpy.data.actions if each.name == finding.action]}
    margin = _AROUND_A_POP if finding.kind == "pop" else 0
    first, last = sorted((finding.scene_frame, finding.last_scene_frame))
    nearby = {"frames": "RANGE", "frame_start": first - margin, "frame_end": last + margin}
    special: dict[str, dict[str, Any]] = {
        "nla_flip": {"actions": "ALL"},
        "gimbal": {"mode": "BEST_EULER"},
        "spin": {"keep_spins": False, **nearby},
        "glitch": {"longest": _LONGEST, **nearby},
        "pop": {"keep_cuts": False, **nearby},
        "not_unit": {"timing": "EASED"},
    }
    return options | special.get(finding.kind, {})


def safe_runs(findings: list[Finding]) -> list[tuple[str, dict[str, Any]]]:
    """The tools, each with its options, that mend all that is safe to mend of these."""
    kinds = {finding.kind for finding in findings}
    runs: list[tuple[str, dict[str, Any]]] = []
    if kinds & set(SAFE_KINDS) - {"glitch"}:
        runs.append(("fix_flips", {}))
    if "glitch" in kinds:
        runs.append(("mend_glitches", {"longest": _LONGEST}))
    return runs


def moves_hand_keyed_poses(finding: Finding, owner: Owner) -> bool:
    """Smoothing a pop and closing a loop move keys. Those of a capture are a frame apart."""
    if finding.kind not in ("pop", "seam_pop"):
        return False
    for site in find_sites(ActionUsage(), [owner], active_only=False):
        if site.place == (finding.object, finding.bone, finding.action, finding.property):
            try:
                frames = read_track(site).pose_frames
            except Skip:
                return False
            near = (frames[1:] > finding.frame - _AROUND_A_POP) & (
                frames[:-1] < finding.last_frame + _AROUND_A_POP
            )
            return bool((np.diff(frames)[near] > 1.01).any())
    return False
