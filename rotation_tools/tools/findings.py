"""The kinds of finding, and the tool that mends each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    label: str
    tool: str  # empty where only the animator can know what is right
    advice: str
    is_fault: bool = False
    has_frames: bool = True  # whether it is about some frames, and not the whole track


KINDS = {
    "broken_key": Kind("Broken key", "", "Key this pose again", is_fault=True),
    "sign_flip": Kind("Sign flip", "fix_flips", "Fix Flips takes the short way", is_fault=True),
    "euler_wrap": Kind("Euler wrap", "fix_flips", "Fix Flips takes the short way", is_fault=True),
    "nla_flip": Kind(
        "Flip between strips", "fix_flips", "Fix Flips on all actions mends the blend", is_fault=True
    ),
    "stuck_blend": Kind(
        "Blend goes the long way", "", "Give this strip its own copy of the action", is_fault=True
    ),
    "gimbal": Kind("Near gimbal lock", "convert_mode", "Convert Mode can pick the best order"),
    "spin": Kind("Spin", "fix_flips", "If it is not meant, turn Keep Spins off"),
    "half_turn": Kind("Half turn", "", "It has no short way. Key a pose between the two to choose one"),
    "glitch": Kind("Glitch", "mend_glitches", "Mend Glitches takes it out"),
    "pop": Kind("Pop", "smooth", "If it is no cut, smooth it with Keep Cuts off"),
    "jump": Kind("Half-turn pop", "", "If it is no cut, smooth it with Keep Cuts off"),
    "seam_pop": Kind("Pop at the loop's seam", "close_loop", "Close Loop makes the ends meet"),
    "not_unit": Kind("Keys not of unit length", "resample", "Resample evens out the speed"),
    "no_effect": Kind(
        "Curves with no effect",
        "",
        "They are for another mode. Convert Mode brings them back",
        has_frames=False,
    ),
    # What a run leaves, or did besides its job.
    "stepped": Kind("Stepped keys", "", "Resample leaves steps. Give them another interpolation first"),
    "over_tolerance": Kind("Over the tolerance", "resample", "Use a smaller step, or Fit"),
    "plays_again": Kind("Changed in other strips too", "", "Other strips or repeats play the same keys"),
    "distance_not_held": Kind(
        "Distance not held",
        "",
        "A constraint, driver, modifier or other action moves it, and so its children",
        has_frames=False,
    ),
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

# The kinds that a run mends as it goes, and counts as flips.
FLIPS = ("sign_flip", "euler_wrap", "nla_flip")
GLITCH_MENDED = "glitch_mended"  # a run counts these too, and lists none
