"""The tools: tracks and options in, edits and findings out. Internal, and free of bpy."""
