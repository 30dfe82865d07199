"""Comparisons with peers, measured in one run. docs/benchmarks.md has the method."""
