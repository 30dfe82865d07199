"""Reading FBX with the parser that Blender ships, and none of the add-on's code."""

import bpy  # noqa: F401  It puts Blender's add-ons on the path
import numpy as np
from io_scene_fbx import parse_fbx


def _tree(path):
    return parse_fbx.parse(str(path))[0]


def _child(element, name):
    return next(each for each in element.elems if each.id == name)


def _curves(tree):
    """(model, property, channel, element), for all takes."""
    objects = {each.props[0]: each for each in _child(tree, b"Objects").elems}
    links = [each.props[1:] for each in _child(tree, b"Connections").elems if each.props[0] == b"OP"]
    groups = {source: (objects[target], prop.decode()) for source, target, prop in links if target in objects}
    for source, target, channel in links:
        if objects[source].id == b"AnimationCurve" and target in groups:
            model, prop = groups[target]
            yield model.props[1].partition(b"\0")[0].decode(), prop, channel.decode(), objects[source]


def curves_of(path):
    """(model, property, channel) -> values, for a file with one take."""
    return {
        tuple(name): np.array(_child(curve, b"KeyValueFloat").props[0])
        for *name, curve in _curves(_tree(path))
    }


def all_but_keys(path, changed):
    """The whole tree, less the keys of the `changed` (model, property)."""
    tree = _tree(path)
    for model, prop, _, curve in _curves(tree):
        if (model, prop) in changed:
            curve.elems[:] = [each for each in curve.elems if not each.id.startswith(b"Key")]
    return tree
