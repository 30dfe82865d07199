"""The motion outside a track's keys, which loops with offset and linear extrapolation make from them."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Array
from .modes import distance
from .skip import Reason, Skip
from .track import Track


def check_beyond(new: Track, intended: Callable[[Array], Array], poses: Array, tolerance: float) -> None:
    """Skip a track that would no longer play as `intended` whole cycles away from `poses`."""
    if not new.runs_away:
        return
    first, last = new.frames[[0, -1]]
    if new.cycles and last > first:
        times = (poses[:50, None] + (last - first) * np.array([-7, -3, -2, -1, 1, 2, 3, 7])).ravel()
        times = times[(times < first - 0.01) | (times > last + 0.01)]
        reason = Reason(
            "it repeats with an offset, and the new curves could not follow that. "
            "Set its Cycles modifier to Repeat Motion, and key that motion."
        )
    else:
        away = np.array([1, 7, 23, 100, 250])
        times = np.concatenate([first - away, last + away])
        reason = Reason(
            "it keeps turning outside its keys, and the new curves could not follow that. "
            "Set its extrapolation to Constant, and key that motion."
        )
    if distance(new.mode, new.rotations_at(times), intended(times)).max(initial=0) > tolerance:
        raise Skip(reason)
