"""Real rigs in all of their actions, by Blender's evaluated matrices and vertices."""

import bpy
import numpy as np
from commands import load, the_rig
from scenes import assign, data_file


def open_rig(name):
    """Active, in Object Mode, with the NLA off."""
    load(data_file(name))
    rig = bpy.context.view_layer.objects.active = the_rig()
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.ops.object.select_all(action="DESELECT")
    rig.select_set(True)
    rig.animation_data.use_nla = False
    for action in bpy.data.actions:
        action.use_fake_user = True
    return rig


def vertices():
    graph, meshes = bpy.context.evaluated_depsgraph_get(), [np.zeros((1, 3))]
    for item in (each.evaluated_get(graph) for each in bpy.data.objects if each.type == "MESH"):
        own = np.empty((len(item.data.vertices), 3), dtype=np.float32)
        item.data.vertices.foreach_get("co", own.ravel())
        meshes.append(own @ np.array(item.matrix_world)[:3, :3].T + item.matrix_world.translation[:])
    return np.vstack(meshes)


def unpose(rig):
    for bone in rig.pose.bones:
        bone.matrix_basis.identity()


def played(rig, actions, frames=7):
    """The bones' matrices in the world (samples, bones, 4, 4), and all vertices."""
    matrices, places = [], []
    for action in actions:
        assign(rig, action)
        unpose(rig)
        for frame in np.linspace(*action.frame_range, frames).round():
            bpy.context.scene.frame_set(int(frame))
            matrices.append([rig.matrix_world @ bone.matrix for bone in rig.pose.bones])
            places.append(vertices())
    return np.array(matrices), np.array(places)


def degrees_between(a, b):
    a, b = (each[..., :3, :3] / np.linalg.norm(each[..., :3, :3], axis=-2, keepdims=True) for each in (a, b))
    return np.degrees(2 * np.arcsin(np.minimum(np.linalg.norm(a - b, axis=(-2, -1)) / np.sqrt(8), 1)))


def size_of(matrices):
    return float(np.linalg.norm(np.ptp(matrices[0, :, :3, 3], axis=0)))


def in_parents(rig, matrices):
    """Each bone's matrix as seen from its parent's."""
    parents = [rig.pose.bones.find(bone.parent.name) if bone.parent else -1 for bone in rig.pose.bones]
    above = np.concatenate([matrices, np.tile(np.eye(4), (len(matrices), 1, 1, 1))], axis=1)[:, parents]
    return np.linalg.inv(above) @ matrices
