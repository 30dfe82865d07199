"""Tracks in a glTF, BVH or FBX file: find, read, write. All else in the file stays. No bpy. Internal."""
