import ast
import re

import bpy
from scenes import PROJECT

from rotation_tools import ui
from rotation_tools.tools.findings import KINDS, POSSIBLE_GLITCH
from rotation_tools.ui import zh_hans

# The commands and their file formats speak English alone.
SOURCES = [
    path for path in (PROJECT / "rotation_tools").rglob("*.py") if not {"cli", "files"} & set(path.parts[-3:])
]
SHOWING = {
    "pgettext_iface",
    "pgettext_rpt",
    "pgettext_tip",
    "translate",
    "count",
    "poll_message_set",
    "Skip",
    "BrokenKey",
    "Reason",
}


def registered():
    for cls in ui._CLASSES:
        yield from (getattr(cls, name, "") for name in ("bl_label", "bl_description"))
        rna = (
            getattr(bpy.ops.rotation_tools, cls.bl_idname.split(".")[1]).get_rna_type()
            if issubclass(cls, bpy.types.Operator)
            else cls.bl_rna
        )
        for prop in rna.properties:
            if prop.is_runtime and prop.type != "POINTER" and prop.identifier not in ("name", "origin"):
                for each in (prop, *getattr(prop, "enum_items", ())):
                    yield from (each.name, each.description)


def written():
    """Strings that the code passes on to be shown."""
    for node in (node for path in SOURCES for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))):
        shown = []
        called = isinstance(node, ast.Call) and getattr(node.func, "id", getattr(node.func, "attr", ""))
        if called in SHOWING:
            texts = node.args if called == "count" else node.args[:1]
            shown = [each for each in texts if isinstance(each, ast.Constant) and each.value not in KINDS]
        elif isinstance(node, ast.FunctionDef) and node.name == "work":
            returned = [line.value for line in ast.walk(node) if isinstance(line, ast.Return)]
            shown = [getattr(each, "orelse", each) for each in returned]
        elif isinstance(node, ast.FunctionDef) and node.name == "why_not":
            shown = [
                each
                for line in ast.walk(node)
                if isinstance(line, ast.Return | ast.Assign)
                for each in ast.walk(line)
            ]
        yield from (each.value for each in shown if isinstance(each, ast.Constant))


def labels():
    kinds = (text for kind in (*KINDS.values(), POSSIBLE_GLITCH) for text in (kind.label, kind.advice))
    return {text for text in (*registered(), *written(), *kinds) if re.search("[a-z]", text)}


def fields(template):
    """They may come in another order, by their numbers."""
    return sorted(re.findall(r"{\d?(:[^}]*)?}", template))


def test_every_label_has_a_translation_and_every_translation_a_label():
    assert labels() == set(zh_hans.TEXTS)
    for english, chinese in zh_hans.TEXTS.items():
        assert re.search("[\u4e00-\u9fff]", chinese) and fields(english) == fields(chinese), english
