"""Keys as arrays, and how they play: a curve, a track, a rig. No bpy. Internal."""
