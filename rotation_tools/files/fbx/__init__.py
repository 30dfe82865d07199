"""Reading and writing FBX. Internal."""
