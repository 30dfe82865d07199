"""Reading and writing glTF. Internal."""
