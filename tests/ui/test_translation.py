import ast
import re

import bpy
from scenes import PROJECT

from rotation_tools import ui
from rotation_tools.pipeline.findings import KINDS
from rotation_tools.ui import panels, zh_hans

SOURCES = [
    *(PROJECT / "rotation_tools" / "ui").glob("*.py"),
    *(PROJECT / "rotation_tools" / "pipeline").glob("*re*.py"),
]
SHOWING = {"pgettext_iface", "pgettext_rpt", "pgettext_tip", "translate", "count", "poll_message_set", "Skip"}


def registered():
    for cls in ui._CLASSES:
        yield from (getattr(cls, name, "") for name in ("bl_label", "bl_description"))
        rna = (
            getattr(bpy.ops.rotation_tools, cls.bl_idname.split(".")[1]).get_rna_type()
            if issubclass(cls, bpy.types.Operator)
            else cls.bl_rna
        )
        for prop in rna.properties:
            if prop.is_runtime and prop.type != "POINTER" and prop.identifier != "name":
                for each in (prop, *getattr(prop, "enum_items", ())):
                    yield from (each.name, each.description)


def written():
    """Strings that the code passes on to be shown."""
    for node in (node for path in SOURCES for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))):
        shown = []
        if isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", "")) in SHOWING:
            shown = [each for each in node.args if isinstance(each, ast.Constant) and each.value not in KINDS]
        elif isinstance(node, ast.FunctionDef) and node.name == "why_not":
            shown = [
                each
                for line in ast.walk(node)
                if isinstance(line, ast.Return | ast.Assign)
                for each in ast.walk(line)
            ]
        elif isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == "facts":
            shown = node.value.keys
        yield from (each.value for each in shown if isinstance(each, ast.Constant))


def labels():
    kinds = (text for kind in KINDS.values() for text in (kind.label, kind.advice))
    return {
        text
        for text in (*registered(), *written(), *kinds, *panels.NOTES.values())
        if re.search("[a-z]", text)
    }


def test_every_label_has_a_translation_and_every_translation_a_label():
    assert labels() == set(zh_hans.TEXTS)
    for english, chinese in zh_hans.TEXTS.items():
        assert re.search("[\u4e00-\u9fff]", chinese) and english.count("{}") == chinese.count("{}"), english
