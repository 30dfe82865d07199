"""The core against scipy and numpy-quaternion."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import quaternion
from scipy.spatial.transform import Rotation, RotationSpline, Slerp

from rotation_tools import core

from .measuring import best_times, heading, speed_row


def compare() -> Iterator[str]:
    random = np.random.default_rng(0)
    frames = np.cumsum(random.uniform(1, 10, 1000))
    keys = core.fix_signs(core.from_euler(np.cumsum(random.normal(0, 0.3, (1000, 3)), axis=0)))
    times = np.linspace(frames[0], frames[-1], 1_000_000)
    rotations = Rotation.from_quat(np.roll(keys, -1, axis=1))
    peers = {
        "slerp": ("scipy `Slerp`", lambda: Slerp(frames, rotations)(times), 10),
        "squad": (
            "`quaternion.squad`",
            lambda: quaternion.squad(quaternion.from_float_array(keys), frames, times),
            2,
        ),
        "spline": ("scipy `RotationSpline`", lambda: RotationSpline(frames, rotations)(times), 4),
    }
    yield from heading("1,000 uneven keys, a million samples", "Peer", "Ours", "Ratio", "Target")
    for method, (name, peer, target) in peers.items():
        theirs, ours = best_times(peer, partial(core.interpolate, frames, keys, times, method), rounds=5)
        yield speed_row(method.title(), name, theirs, ours, target)
