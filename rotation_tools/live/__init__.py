"""Tracks that are resampled again after each edit. Internal."""
