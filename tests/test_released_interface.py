"""What a release has made public keeps its names and defaults."""

import inspect
import math

import bpy
import pytest

from rotation_tools import api, core
from rotation_tools.cli.arguments import parse
from rotation_tools.tools import TOOLS
from rotation_tools.tools.options import Reach

REACH = {"actions": "ACTIVE", "frames": "ALL", "frame_start": 1, "frame_end": 250}
FINE, COARSE = ({"tolerance": math.radians(degrees), "subframes": 1} for degrees in (0.1, 0.5))
OUTPUT = {"output": "FIT", "step": 1}
RELEASED = {
    "analyze": {},
    "fix_flips": {"keep_spins": True},
    "resample": {"method": "SLERP", "timing": "EVEN", "location_tolerance": 0.001, **OUTPUT, **FINE}
    | {"keep_keys": True, "keep_spins": True},
    "clear_inbetweens": {},
    "convert_mode": {"mode": "QUATERNION", **OUTPUT, **FINE},
    "reduce": {"handles": "FREE", **COARSE},
    "smooth": {"width": 2, "strength": 1},
    "clean": {"width": 0, "strength": 1, "handles": "FREE", "keep_spins": True, **COARSE},
    "offset": {"rotation": (0, 0, 0), "space": "LOCAL", "blend": 4, **FINE},
    "change_axes": {"preset": "CUSTOM", "x": "X", "y": "Y", "z": "Z", **FINE},
}
THINNING = {"channels": "ROTATION", "distance": 0}
RELEASED["reduce"] |= THINNING
RELEASED["smooth"] |= {"keep_cuts": True}
RELEASED["clean"] |= THINNING | {"keep_cuts": True, "glitches": False}
RELEASED |= {"mend_glitches": {"longest": 200}, "close_loop": {"blend": 8, "channels": "ROTATION"}}
RELEASED["resample"] |= {"live": False}
GLITCHES = {"smallest": math.radians(15)}
RELEASED["mend_glitches"] |= GLITCHES | {"channels": "ROTATION"}
RELEASED["clean"] |= GLITCHES
RELEASED["smooth"] |= {"channels": "ROTATION"}
RELEASED["offset"] |= {"channels": "ROTATION"}
RELEASED["adapt_to_rest"] = {"source": "", "keep": "DEFORMATION", **FINE}
RELEASED["root_motion"] = {"to": "NONE", "root": "", "heading": True, "width": 0, **FINE}
PLACE = "object bone action property"
FRAMES = "frame last_frame scene_frame last_scene_frame"
FIELDS = {
    api.Report: "tool changed unchanged skipped findings worst_distance worst_distance_at mended_distance",
    api.Change: f"{PLACE} mode keys_before keys_after flips error glitches moved",
    api.Skipped: f"{PLACE} reason",
    api.Finding: f"{PLACE} kind is_fault {FRAMES} angle count tool detail",
}
CORE = """angle_between(a, b); change_axes(q, x, y, z); conjugate(q);
continuous_euler(keys, order='XYZ', near=(0, 0, 0));
exp(q); fix_signs(keys); from_axis_angle(axis, angle); from_euler(angles, order='XYZ'); from_matrix(matrices);
from_rotvec(vectors); interpolate(key_times, keys, times, method='slerp', *, loop=False);
interpolate_screw(key_times, keys, locations, times); inverse(q); log(q); multiply(a, b);
nlerp(q0, q1, t, *, shortest=True); normalize(q); offset(q, rotation, space='local'); power(q, t);
rotate(q, vectors); slerp(q0, q1, t, *, shortest=True); to_axis_angle(q);
to_euler(q, order='XYZ', near=(0, 0, 0)); to_matrix(q); to_rotvec(q)"""


def defaults_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each.default for each in parameters if each.kind == each.KEYWORD_ONLY}


@pytest.mark.parametrize("tool", TOOLS)
def test_api_signature_is_the_declaration(tool):
    declared = {
        name: option.default for each in (TOOLS[tool].options, Reach) for name, option in each.declared()
    }
    del declared["scope"]
    function = getattr(api, tool)
    assert defaults_of(function) == declared | {"progress": None}
    for name, option in TOOLS[tool].options.declared():
        assert (
            isinstance(option.default, tuple)
            or option.names
            or function.__annotations__[name] is type(option.default)
        )


@pytest.mark.parametrize("tool", RELEASED)
def test_functions_operators_and_flags_keep_their_names_and_defaults(tool):
    properties = getattr(bpy.ops.rotation_tools, tool).get_rna_type().properties
    assert properties["scope"].default == "SELECTED"
    for name, default in (RELEASED[tool] | REACH).items():
        assert defaults_of(getattr(api, tool))[name] == default
        given = tuple(properties[name].default_array) if name == "rotation" else properties[name].default
        assert given == pytest.approx(default)
    for name, default in ((name, each) for name, each in RELEASED[tool].items() if name != "live"):
        typed = math.degrees(default) if name in ("tolerance", "smallest") else default
        value = [] if isinstance(default, bool) else ["1"] * 3 if name == "rotation" else [str(typed)]
        assert name in parse([tool.replace("_", "-"), f"--{name.replace('_', '-')}", *value]).options


@pytest.mark.parametrize("kind", FIELDS)
def test_report_classes_keep_their_fields(kind):
    released = FIELDS[kind].split()
    parameters = list(inspect.signature(kind).parameters.values())
    assert [each.name for each in parameters[: len(released)]] == released
    assert all(each.default is not each.empty for each in parameters[len(released) :])


@pytest.mark.parametrize("call", [each.strip() for each in CORE.split(";")])
def test_core_keeps_its_signatures(call):
    name = call.partition("(")[0]
    parameters = inspect.signature(getattr(core, name)).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert f"{name}{bare}" == call
