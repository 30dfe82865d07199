"""The animator's keys under ours: their record, their ease, and recognising edits. No bpy. Internal."""
