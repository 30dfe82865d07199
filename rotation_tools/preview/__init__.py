"""The arcs that the viewport preview shows. Internal."""
