"""The keys of several tracks in one table, for work that looks at no more than a key and its neighbours."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from .curve import Fields
from .track import Track


def latest(mask: Array) -> Array:
    """Along the last axis, the index of the last true value so far, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(mask.shape[-1]), -1), axis=-1)


def following(mask: Array) -> Array:
    """Along the last axis, the index of the next true value from here on, or -1."""
    backwards = latest(mask[..., ::-1])[..., ::-1]
    return np.where(backwards < 0, -1, mask.shape[-1] - 1 - backwards)


class EndToEnd:
    """Of tracks with equally many channels. It has a track's `frames`, `has_key` and `table`.

    Each key keeps its own frame. Masks have the frames on their last axis.
    """

    def __init__(self, tracks: Sequence[Track]) -> None:
        counts = np.array([len(track.frames) for track in tracks])
        ends = counts.cumsum()
        self.firsts, self.lasts = ends - counts, ends - 1
        self.parts = list(map(slice, self.firsts.tolist(), ends.tolist()))
        self.numbers = np.arange(len(tracks)).repeat(counts)  # of each frame's track
        self.frames = np.concatenate([track.frames for track in tracks])
        self.has_key = np.concatenate([track.has_key for track in tracks], axis=1)
        fields = Fields(lambda name: np.concatenate([track.table(name) for track in tracks], axis=1))
        self.table = fields.__getitem__

    def anywhere(self, mask: Array) -> Array:
        """For each frame, whether its track has a true value."""
        return np.logical_or.reduceat(mask, self.firsts, axis=-1)[..., self.numbers]

    def latest(self, mask: Array) -> Array:
        """The index of the track's last true value so far, or -1."""
        index = latest(mask)
        return np.where(self.numbers[index] == self.numbers, index, -1)

    def following(self, mask: Array) -> Array:
        """The index of the track's next true value from here on, or -1."""
        index = following(mask)
        return np.where(self.numbers[index] == self.numbers, index, -1)

    def or_last(self, index: Array) -> Array:
        """With the track's last frame for -1."""
        return np.where(index < 0, self.lasts[self.numbers], index)
