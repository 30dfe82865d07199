"""Run by the real Blender, with a window and the extension installed. Prints what it has done."""

import importlib
import sys
from pathlib import Path

import bpy

sys.path += [str(Path(__file__).parents[2] / folder) for folder in ("scripts", "tests/support")]
from application import PACKAGE, click, largest_area, module, play, there

sys.modules["rotation_tools"] = importlib.import_module(PACKAGE)  # for the example's import
make_example = importlib.import_module("example").make_example
panels, overlay = module("ui.panels"), module("ui.overlay")
calls = []


def count_calls(holder, name, label):
    function = getattr(holder, name)

    def counted(self, context):  # Blender checks the signature of a panel's draw
        calls.append(label)
        return function(self, context)

    def counted_freely(*arguments):
        calls.append(label)
        return function(*arguments)

    setattr(holder, name, counted if label.startswith("ROTATION_TOOLS") else counted_freely)


def open_all_panels():
    """Python can't open a panel, so they are registered again as open ones."""
    for panel in reversed(panels.CLASSES):
        bpy.utils.unregister_class(panel)
    for panel in panels.CLASSES:
        panel.bl_options = set()
        count_calls(panel, "draw", panel.__name__)
        bpy.utils.register_class(panel)


def drawn(editor="VIEW_3D", tab=True):
    calls.clear()
    largest_area().type = editor
    largest_area().spaces.active.show_region_ui = True
    for tabs_are_known in (False, True):
        if tab and tabs_are_known:
            sidebar = next(region for region in largest_area().regions if region.type == "UI")
            sidebar.active_panel_category = "Animation" if editor == "VIEW_3D" else "Rotation"
        yield
        with there():
            bpy.ops.wm.redraw_timer(type="DRAW_WIN_SWAP", iterations=1)


def sign():
    bpy.context.scene.frame_set(49)
    return bpy.data.objects["Arm"].pose.bones["forearm"].rotation_quaternion.w


def session():
    open_all_panels()
    count_calls(overlay, "draw_arcs", "arcs")
    count_calls(overlay, "previews", "recomputed")
    bpy.ops.wm.read_homefile(use_empty=True)
    yield
    with there():
        rig = make_example().id_data
    rig.rotation_euler.x = 0.5
    rig.keyframe_insert("rotation_euler", frame=9)
    rig.pose.bones["upper_arm"].keyframe_insert("rotation_quaternion", frame=1)
    rig.pose.bones["upper_arm"].driver_add("rotation_quaternion", 1)  # so that something is skipped
    settings = bpy.context.window_manager.rotation_tools
    yield from drawn()
    assert "arcs" not in calls and "recomputed" not in calls
    settings.preview.show = True
    for mode in ("OBJECT", "POSE"):
        with there():
            bpy.ops.object.mode_set(mode=mode)
        click("analyze")
        for editor in ("GRAPH_EDITOR", "DOPESHEET_EDITOR", "VIEW_3D"):
            yield from drawn(editor)
            wanted = {panel.__name__ for panel in panels.CLASSES if panel.bl_space_type == editor}
            assert wanted <= set(calls), wanted - set(calls)
        assert "arcs" in calls
        for section in ("capture", "change"):
            for tool in settings.bl_rna.properties[section].enum_items.keys()[::-1]:
                setattr(settings, section, tool)
                yield from drawn()
        print("DREW", mode)

    bpy.context.scene.frame_set(20)
    yield from drawn()
    assert "arcs" in calls and "recomputed" not in calls
    settings.finding = 0
    for menu in ("ROTATION_TOOLS_MT_key", "GRAPH_MT_key"):
        yield from drawn("GRAPH_EDITOR")
        with there():
            bpy.ops.wm.call_menu(name=menu)
    yield from drawn()
    with there():
        bpy.ops.ed.undo_push(message="Before")
    click("fix_flips")
    yield from drawn()
    assert sign() > 0 and "recomputed" in calls
    for step, flipped in ((bpy.ops.ed.undo, True), (bpy.ops.ed.redo, False)):
        with there():
            step()
        yield from drawn()
        assert (sign() < 0) == flipped and "recomputed" in calls
    for tool in (
        "resample",
        "clear_inbetweens",
        "smooth",
        "reduce",
        "clean",
        "close_loop",
        "offset",
        "change_axes",
    ):
        click(tool)
        yield from drawn()
    click("convert_mode", mode="BEST_EULER")
    yield from drawn()

    bpy.context.preferences.view.language = "zh_HANS"
    click("analyze")
    yield from drawn()
    assert bpy.app.translations.pgettext("Fix Flips", "Operator") == "修复翻转"

    bpy.ops.wm.read_homefile()
    yield
    yield from drawn()
    assert "arcs" not in calls and not any(
        "rotation_tools" in f.__module__ for f in bpy.app.handlers.depsgraph_update_post
    )
    bpy.context.window_manager.rotation_tools.preview.show = True
    with there():
        bpy.ops.preferences.addon_disable(module=PACKAGE)
    yield from drawn(tab=False)
    assert not calls


play(session())
