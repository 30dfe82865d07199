"""Adapting a rig's actions to a new rest pose. Internal."""
