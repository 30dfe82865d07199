"""The limits of a run, all far above real use."""

from collections.abc import Iterable

import numpy as np

SMALLEST_TOLERANCE = float(np.radians(0.001))
SMALLEST_STEP = 0.05
LAST_FRAME = 1_048_574  # as in Blender
MOST_SUBFRAMES = 32
SAMPLES_A_TRACK = 2_000_000
SAMPLES_A_RUN = 100_000_000


class TooLarge(ValueError):
    """A run that is past a limit."""


def check_samples(tracks: Iterable[tuple[str, float]]) -> None:
    """Refuse a run on tracks of these names and numbers of samples if it is too large."""
    way_out = "Work on fewer frames, with a larger step or with fewer subframes."
    total = 0.0
    for name, samples in tracks:
        if samples > SAMPLES_A_TRACK:
            raise TooLarge(
                f"{name} needs {samples:,.0f} samples, and the limit is {SAMPLES_A_TRACK:,} a track. "
                + way_out
            )
        total += samples
    if total > SAMPLES_A_RUN:
        raise TooLarge(f"This run needs {total:,.0f} samples, and the limit is {SAMPLES_A_RUN:,}. {way_out}")
