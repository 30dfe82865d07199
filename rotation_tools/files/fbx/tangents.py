"""The slopes of FBX keys. Automatic and TCB ones are not stored, and follow the rules that ufbx has found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array, gaps

# A key's flags.
CONSTANT, LINEAR, CUBIC = 0x2, 0x4, 0x8
NEXT = 0x100  # of a constant key: the segment has the value of the key after
AUTO, _TCB, _USER = 0x100, 0x200, 0x400
_FLAT_BESIDE_A_HOLD, _IGNORES_TIME, _NO_OVERSHOOT = 0x1000, 0x2000, 0x4000
_WEIGHTED = 0x1000000, 0x2000000  # on leaving, and on arriving at the next key


def _beyond_five(bias: Array) -> Array:
    """A bias of over 500 adds this to a slope."""
    return 40 * np.maximum(np.abs(bias) / 100 - 5, 0) ** 2


@dataclass(frozen=True)
class Keys:
    """Two or more. Arrays are by key."""

    seconds: Array
    values: Array
    flags: Array
    # Four numbers. Mostly the key's slope, the next key's slope, their packed weights and their velocities.
    data: Array

    def has(self, flag: int) -> Array:
        return self.flags & flag != 0

    @cached_property
    def is_cubic(self) -> Array:
        return self.has(CUBIC) & ~self.has(CONSTANT)

    @cached_property
    def weights(self) -> tuple[Array, Array]:
        """The share of its segment that each key's left and right handle take."""
        stored = self.data[:, 2].copy().view("<u2").reshape(-1, 2) / 10_000
        right = np.where(self.has(_WEIGHTED[0]) & self.is_cubic, stored[:, 0], 1 / 3)
        left = np.where(self.has(_WEIGHTED[1]) & self.is_cubic & ~self.has(_TCB), stored[:, 1], 1 / 3)
        return np.append(1 / 3, left[:-1]), right

    @cached_property
    def _chords(self) -> tuple[Array, Array]:
        """The slopes from the key before and to the key after. Zero at the ends."""
        chords = gaps(self.values) / gaps(self.seconds)
        return np.append(0, chords), np.append(chords, 0)

    def _tcb(self) -> tuple[Array, Array]:
        (before, after), (tension, continuity, bias) = self._chords, self.data[:, :3].T.astype(np.float64)
        shares = np.full(len(before), 0.5)
        shares[[0, -1]] = 1
        before, after = before * (1 + bias), after * (1 - bias)
        mean, corner = before + after, continuity * (after - before)
        return shares * (1 - tension) * (mean + corner), shares * (1 - tension) * (mean - corner)

    def _automatic(self, bias: Array) -> Array:
        """A bias, in percent, leans a slope towards the chord after its key, or the one before."""
        before, after = self._chords
        early, late = np.append(0, gaps(self.seconds)), np.append(gaps(self.seconds), 0)
        across = (before * early + after * late) / (early + late)
        blended = (across + (before * late + after * early) / (early + late)) / 2
        pull = np.where(bias > 0, after, before) - blended
        way = np.where(np.abs(pull) > 1e-5, np.sign(pull), np.sign(bias))
        biased = blended + pull * np.abs(bias) / 100 + way * _beyond_five(bias)
        biased[[0, -1]] = (across + np.sign(bias) * _beyond_five(bias))[[0, -1]]
        slopes = np.where(self.has(_IGNORES_TIME), across, biased)

        way, (left, right) = np.where(slopes < 0, -1, 1), self.weights
        steepest = np.minimum(way * before / np.maximum(left, 1e-9), way * after / np.maximum(right, 1e-9))
        slopes = np.where(self.has(_NO_OVERSHOOT), way * np.minimum(np.abs(slopes), steepest.clip(0)), slopes)
        is_hold = gaps(self.values) == 0
        return np.where(
            self.has(_FLAT_BESIDE_A_HOLD) & (np.append(False, is_hold) | np.append(is_hold, False)), 0, slopes
        )

    def slopes(self) -> tuple[Array, Array]:
        """On the left and the right of each key, in values a second."""
        right = self.data[:, 0].astype(np.float64)
        handed_on = np.where(
            self.is_cubic, self.data[:, 1] * ~self.has(_TCB), self._chords[1] * ~self.has(CONSTANT)
        )
        left = np.append(0, handed_on[:-1])
        if (is_automatic := self.is_cubic & ~self.has(_TCB | _USER)).any():
            # What an automatic key stores as its slopes are biases.
            left, right = np.where(
                is_automatic, [self._automatic(-left), self._automatic(right)], [left, right]
            )
        if (is_tcb := self.is_cubic & self.has(_TCB)).any():
            left, right = np.where(is_tcb, self._tcb(), [left, right])
        return left, right
