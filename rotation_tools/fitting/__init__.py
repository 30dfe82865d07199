"""A motion and a tolerance in, few keys out. No bpy. Internal."""
