"""The kinds of finding, and the tool that mends each."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..faults.glitches import LARGE


@dataclass(frozen=True)
class Kind:
    label: str
    tool: str  # empty where only the animator can know what is right
    advice: str
    is_fault: bool = False
    has_frames: bool = True  # whether it is about some frames, and not the whole track
    lasts: bool = False  # whether its last frame is worth saying too
    # How its tool mends it, and as little else as may be.
    options: Mapping[str, Any] = field(default_factory=dict)
    margin: float | None = None  # the frames on each side that the tool keeps to. None for all
    is_safe: bool = False  # whether Mend All mends it, which moves no pose that an animator has keyed
    moves_keys: bool = False


KINDS = {
    "broken_key": Kind("Broken key", "", "Key this pose again", is_fault=True),
    "sign_flip": Kind("Sign flip", "fix_flips", "Fix Flips takes the short way", is_fault=True, is_safe=True),
    "euler_wrap": Kind(
        "Euler wrap", "fix_flips", "Fix Flips takes the short way", is_fault=True, is_safe=True
    ),
    "nla_flip": Kind(
        "Flip between strips",
        "fix_flips",
        "Fix Flips on all actions mends the blend",
        is_fault=True,
        options={"actions": "ALL"},
        is_safe=True,
    ),
    "stuck_blend": Kind(
        "Blend goes the long way", "", "Give this strip its own copy of the action", is_fault=True
    ),
    "gimbal": Kind(
        "Near gimbal lock",
        "convert_mode",
        "Convert Mode can pick the best order",
        options={"mode": "BEST_EULER"},
    ),
    "spin": Kind(
        "Spin",
        "fix_flips",
        "If it is not meant, turn Keep Spins off",
        options={"keep_spins": False},
        margin=0,
    ),
    "half_turn": Kind("Half turn", "", "It has no short way. Key a pose between the two to choose one"),
    "glitch": Kind(
        "Glitch",
        "mend_glitches",
        "Mend Glitches takes it out",
        options={"longest": 1_000_000, "smallest": LARGE},
        margin=0,
        is_safe=True,
    ),
    "spike": Kind(
        "Location spike",
        "mend_glitches",
        "Mend Glitches takes it out, with Channels on All",
        options={"channels": "ALL"},
        margin=0,
    ),
    "pop": Kind(
        "Pop",
        "smooth",
        "If it is no cut, smooth it with Keep Cuts off",
        options={"keep_cuts": False},
        margin=5,
        moves_keys=True,
    ),
    "jump": Kind("Half-turn pop", "", "If it is no cut, smooth it with Keep Cuts off"),
    "seam_pop": Kind(
        "Pop at the loop's seam", "close_loop", "Close Loop makes the ends meet", moves_keys=True
    ),
    "not_unit": Kind(
        "Keys not of unit length", "resample", "Resample evens out the speed", options={"timing": "EASED"}
    ),
    "no_effect": Kind(
        "Curves with no effect",
        "",
        "They are for another mode. Convert Mode brings them back",
        has_frames=False,
    ),
    # What a run leaves, or did besides its job.
    "glitch_mended": Kind("Glitch mended", "", "Undo if that was real motion", lasts=True),
    "off_grid": Kind(
        "Other keys between frames",
        "",
        "Resample moves only rotation keys. Snap the others in the Dope Sheet",
    ),
    "stepped": Kind("Stepped keys", "", "Resample leaves steps. Give them another interpolation first"),
    "far_off": Kind("Handles can't follow the arc", "", "Key a pose between the two, or resample with Fit"),
    "over_tolerance": Kind("Over the tolerance", "resample", "Use a smaller step, or Fit"),
    "plays_again": Kind("Changed in other strips too", "", "Other strips or repeats play the same keys"),
    "distance_not_held": Kind(
        "Distance not held",
        "",
        "A constraint, driver, modifier or other action moves it, and so its children",
        has_frames=False,
    ),
    "no_match": Kind(
        "Bone with no match", "", "Only one of the two rigs has it, so it stays as it is", has_frames=False
    ),
    "pole_turned": Kind("Pole angle adapted", "", "It counts from an axis that was rolled", has_frames=False),
    "child_kept": Kind("Kept in place", "", "It would have turned with its bone's axes", has_frames=False),
    "live_ended": Kind(
        "No longer live", "", "Live would have undone this change at the next edit", has_frames=False
    ),
    "keys_revived": Kind(
        "Keys play again", "", "They had no effect in the old rotation mode", has_frames=False
    ),
    "muted_removed": Kind(
        "Muted curve removed", "", "It played no part, and fits no other mode", has_frames=False
    ),
    "order_pinned": Kind(
        "Pinned Euler order", "", "Its constraints and drivers keep the old order", has_frames=False
    ),
}

POSSIBLE_GLITCH = Kind(
    "Possible glitch",
    "mend_glitches",
    "If it is no real motion, Mend Glitches takes it out",
    options={"longest": 1_000_000},
    margin=0,
)


def kind_of(name: str, angle: float) -> Kind:
    """A glitch that is small enough to be real motion is shown as a possible one."""
    return POSSIBLE_GLITCH if name == "glitch" and angle < 0.999 * LARGE else KINDS[name]


# The kinds that a run mends as it goes, and counts as flips.
FLIPS = ("sign_flip", "euler_wrap", "nla_flip")
GLITCH_MENDED = "glitch_mended"  # a run counts these too
