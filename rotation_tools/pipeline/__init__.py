"""Find, read, tool, write, report: what every way in runs. Internal."""
