"""The only code that touches actions and F-curves: find, read and write. Internal."""
