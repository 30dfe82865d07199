"""The panel's and the menus' own behaviour, as far as it shows without a window."""

import bpy
import dope_sheet
import numpy as np
import pytest
from scenes import Animated, apart, assign, capture, new_object, new_rig, ops, q, rigify, snapshot, wander

from rotation_tools import api
from rotation_tools.live import updating
from rotation_tools.pipeline.report import described
from rotation_tools.ui import analysis, last_run, settings_file, zh_hans
from rotation_tools.ui.operators import panel_values


def settings():
    return bpy.context.window_manager.rotation_tools


def click(tool, origin="PANEL", **more):
    return getattr(ops, tool)("EXEC_DEFAULT", True, **panel_values(settings(), tool, origin) | more)


def listed():
    return [(each.bone, each.kind) for each in analysis.recall().report.findings]


@pytest.fixture
def flipped(empty_file):
    rig = new_rig("Rig", "abc")
    for bone in rig.pose.bones:
        Animated(bone).key("QUATERNION", {1: q(0), 11: -q(10), 21: q(20), 41: q(30), 51: -q(40)})
    return rig


def test_the_list_keeps_what_is_not_mended_through_undo_too(flipped):
    bpy.ops.ed.undo_push(message="Keyed")
    click("analyze")
    assert "9 faults" in str(last_run.recall()) and len(settings().findings) == 3 + 6
    settings().finding = 0
    click("fix_flips")
    assert {bone for bone, _ in listed()} == {"b", "c"}
    ops.mend_all("EXEC_DEFAULT", True)
    assert listed() == [] and last_run.recall().flips == 6
    bpy.ops.ed.undo()
    assert {bone for bone, _ in listed()} == {"b", "c"}


def test_mend_all_takes_out_glitches_and_leaves_spins_and_poses(empty_file):
    dense, spinning = map(Animated, new_rig("Rig", "ab").pose.bones)
    dense.key("QUATERNION", capture(60) | {20: q(170), 40: -capture(60)[40]})
    before = spinning.key("XYZ", {1: 0, 10: 5, 11: 90, 30: 720}).values(range(30))
    ops.analyze()
    assert ops.mend_all() == {"FINISHED"}
    assert {bone for bone, _ in listed()} == {"b"} and np.array_equal(spinning.values(range(30)), before)


@pytest.mark.parametrize("poses", [{1: 0, 7: 2, 10: 5, 11: 90, 14: 93, 20: 95}, {1: 0, 20: 30}])
def test_mend_asks_before_it_moves_a_hand_keyed_pose(cube, poses):
    cube.key("XYZ", poses)
    if len(poses) == 2:
        cube.loop()
    ops.analyze()
    before = snapshot()
    assert ops.mend_finding(index=0) == {"CANCELLED"} and snapshot() == before
    assert ops.mend_finding(index=0, moves_poses=True) == {"FINISHED"}


@pytest.mark.parametrize("where", ["strip", "unassigned"])
def test_a_click_brings_the_action_and_a_hidden_bone_into_view(bone, where):
    action = bone.key("QUATERNION", {11: q(10), 21: -q(20)}).action
    if where == "strip":
        bone.push_down(111)
    assign(bone.object, None)
    other = bone.key("QUATERNION", {1: q(0)}).action
    collection = bone.object.data.collections.new("Hidden")
    collection.assign(bone.target)
    collection.is_visible = False
    ops.analyze(scope="ALL", actions="ALL")
    settings().finding = 1
    assert bone.action == action and other.users and bpy.context.selected_pose_bones == [bone.target]
    assert bpy.context.scene.frame_current == (111 if where == "strip" else 11)


def test_the_key_menu_keeps_to_selected_keys_and_shown_curves(flipped):
    a, b, _ = map(Animated, flipped.pose.bones)
    dope_sheet.select(a, 41, 51)
    for curve in b.curves():
        curve.hide = True
    with dope_sheet.editor("GRAPH_EDITOR"):
        ops.fix_flips(**panel_values(settings(), "fix_flips", "KEYS"))
    assert [(change.bone, change.flips) for change in last_run.recall().changed] == [("a", 1), ("c", 1)]


def test_a_menu_does_not_apply_the_panels_leftover_angle(cube):
    settings().offset.rotation = 1, 0, 0
    assert panel_values(settings(), "offset", "KEYS")["rotation"] == (0, 0, 0)
    settings().offset.rotation = 0, 0, 0


def test_offset_with_scope_all_does_not_turn_every_bone(flipped):
    before = snapshot()
    ops.offset(scope="ALL", rotation=(1, 0, 0))
    assert snapshot() == before and "Choose the bones" in last_run.recall().skipped[0].reason


def test_the_panels_convert_mode_leaves_rigifys_mechanism_alone(tmp_path):
    rig = rigify(tmp_path)
    Animated(rig.pose.bones["head"]).key("QUATERNION", {1: q(0), 9: q(170, (0, 1, 0))})
    click("convert_mode", mode="BEST_EULER")
    report = last_run.recall()
    assert not [
        each.bone for each in (*report.changed, *report.skipped) if each.bone[:4] in ("MCH-", "ORG-", "DEF-")
    ]
    assert f"as {rig.pose.bones['head'].rotation_mode}" in str(report) and not report.skipped


def test_the_panel_starts_on_eased_and_on_the_whole_capture(cube):
    assert settings().resample.bl_rna.properties["timing"].default == "EASED"
    assert [settings().clean.bl_rna.properties[name].default for name in ("channels", "glitches")] == [
        "ALL",
        True,
    ]


def test_ticking_live_starts_it_with_no_new_key_and_unticking_ends_it(owner):
    owner.key("QUATERNION", wander(1, (1, 13, 25)))
    settings().resample.live = True
    (options,) = updating.live_state(owner.target).options
    assert (options["timing"], options["output"], owner.frames()) == ("EASED", "HANDLES", [1, 13, 25])
    motion = owner.played(range(25))
    settings().resample.live = False
    assert not updating.live_state(owner.target).options and apart(owner.played(range(25)), motion) == 0


def test_the_tick_is_the_selections_state(empty_file):
    rig = new_rig("Rig", "ab")
    first, second = (Animated(bone).key("QUATERNION", wander(1, (1, 13, 25))) for bone in rig.pose.bones)
    api.resample(first.target, live=True)
    assert not settings().resample.live and len(updating.live_state(rig).options) == 1
    bpy.ops.ed.undo_push()
    settings().resample.live = True
    second.target.name = "renamed"
    assert settings().resample.live
    bpy.ops.ed.undo_push()
    click("resample")
    assert not settings().resample.live and len(first.frames()) > 3
    bpy.ops.ed.undo_push()
    while not settings().resample.live:
        bpy.ops.ed.undo()
    bpy.ops.wm.read_homefile(use_empty=True)
    assert not settings().resample.live


def test_live_tracks_follow_the_panels_method_at_once(owner):
    twin = Animated(new_object("Twin")).key("QUATERNION", poses := wander(1, (1, 13, 25)))
    twin.object.select_set(False)
    api.resample(twin.target, method="SQUAD", timing="EASED", output="HANDLES")
    bpy.context.view_layer.objects.active = owner.key("QUATERNION", poses).object
    settings().resample.live = True
    settings().resample.method = "SQUAD"
    assert apart(owner.played(range(25)), twin.played(range(25))) < 0.01 and settings().resample.live


def test_settings_come_back_from_their_file_and_a_bad_one_is_passed_over(cube, tmp_path, monkeypatch):
    monkeypatch.setattr(settings_file, "_path", lambda: tmp_path / "settings.json")
    settings().smooth.width = 5
    settings_file.save(settings())
    settings().smooth.width = 2
    settings_file.load(settings())
    assert settings().smooth.width == 5
    for text in (
        '{"version": 1, "settings": {"smooth": {"width": 2, "strength": "x"}, "clean": 3}}',
        "[",
        '{"version": 9}',
    ):
        (tmp_path / "settings.json").write_text(text)
        settings_file.load(settings())
    settings_file.save(settings())
    assert settings().smooth.width == 2 and (tmp_path / "settings.json").read_text() == '{"version": 9}'


def test_a_reason_is_translated_with_its_names_as_they_are(empty_file):
    bone = Animated(new_rig("Rig", ["{0} 50%"]).pose.bones[0]).key("QUATERNION", {1: q(0), 5: 0 * q(0)})
    (skipped,) = api.resample(bone.target).skipped
    chinese = described(skipped, zh_hans.TEXTS.__getitem__)
    assert "{0} 50%" in chinese and "第 5 帧" in chinese
