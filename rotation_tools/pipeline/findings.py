"""The kinds of finding, and the tool that mends each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    label: str
    is_fault: bool
    tool: str  # empty where only the animator can know what is right
    advice: str


KINDS = {
    "broken_key": Kind("Broken key", True, "", "Key this pose again"),
    "sign_flip": Kind("Sign flip", True, "fix_flips", "Fix Flips takes the short way"),
    "euler_wrap": Kind("Euler wrap", True, "fix_flips", "Fix Flips takes the short way"),
    "nla_flip": Kind("Flip between strips", True, "fix_flips", "Fix Flips on all actions mends the blend"),
    "stuck_blend": Kind("Blend goes the long way", True, "", "Give this strip its own copy of the action"),
    "gimbal": Kind("Near gimbal lock", False, "convert_mode", "Convert Mode can pick the best order"),
    "spin": Kind("Spin", False, "fix_flips", "If it is not meant, turn Keep Spins off"),
    "glitch": Kind("Glitch", False, "mend_glitches", "Mend Glitches takes it out"),
    "pop": Kind("Pop", False, "smooth", "If it is no cut, smooth it with Keep Cuts off"),
    "jump": Kind("Half-turn pop", False, "", "If it is no cut, smooth it with Keep Cuts off"),
    "seam_pop": Kind("Pop at the loop's seam", False, "close_loop", "Close Loop makes the ends meet"),
    "distance_not_held": Kind(
        "Distance not held", False, "", "A constraint, driver or modifier moves it, and so its children"
    ),
    "not_unit": Kind("Keys not of unit length", False, "resample", "Resample evens out the speed"),
    "no_effect": Kind("Curves with no effect", False, "", "They are for another rotation mode"),
    "muted_removed": Kind("Muted curve removed", False, "", "It played no part, and fits no other mode"),
    "order_pinned": Kind("Pinned Euler order", False, "", "Its constraints and drivers keep the old order"),
    "stepped": Kind(
        "Stepped keys", False, "", "Resample leaves steps. Give them another interpolation first"
    ),
    "over_tolerance": Kind("Over the tolerance", False, "resample", "Use a smaller step, or Fit"),
}

# The kinds that a run mends as it goes, and counts as flips.
FLIPS = ("sign_flip", "euler_wrap", "nla_flip")
GLITCH_MENDED = "glitch_mended"  # a run counts these too, and lists none
