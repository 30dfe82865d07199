"""Saves a generated Rigify rig, with the metarig gone, to the path that it is given."""

import os
import sys
from importlib import import_module

import bpy

if __name__ == "__main__":
    bpy.ops.wm.read_homefile(use_empty=True)
    import_module("addon_utils").enable("rigify", default_set=True)
    bpy.ops.object.armature_basic_human_metarig_add()
    metarig = bpy.context.object
    bpy.ops.pose.rigify_generate()
    bpy.data.objects.remove(metarig)
    bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1])
    os._exit(0)  # before 5.0, the module may crash on a normal exit
