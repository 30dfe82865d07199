"""Changing the rotation mode of objects and bones, in all of their actions. Internal."""
