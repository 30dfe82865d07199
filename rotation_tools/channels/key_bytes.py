"""A checksum of keys, taken from the memory that Blender holds them in.

Fetching every field of a rig's keys takes several frame changes, and this a tenth of that. The memory is only
read, and only to see whether keys are as they were. No result is made from it.
"""

import struct
import zlib
from collections.abc import Iterable, Sequence
from ctypes import c_char
from typing import Any

import numpy as np

# A key is Blender's struct BezTriple, and a curve's keys are one array.
_SIZE = 72
_CO_AND_PERIOD = struct.Struct("=12x2f44xf4x")
_SELECTION = slice(51, 54)


def _memory(keys: Any) -> Any:
    return (c_char * (_SIZE * len(keys))).from_address(keys[0].as_pointer())


def has_known_layout(fcurves: Iterable[Any]) -> bool:
    """Whether this Blender holds keys as expected. False too if no curve has two keys to tell by."""
    keys = next((each.keyframe_points for each in fcurves if len(each.keyframe_points) > 1), None)
    if keys is None or keys[-1].as_pointer() - keys[0].as_pointer() != _SIZE * (len(keys) - 1):
        return False
    return _CO_AND_PERIOD.unpack_from(_memory(keys)) == (*keys[0].co, keys[0].period)


def checksum(channels: Sequence[Any]) -> int:
    """Of all that some curves' `keyframe_points` hold but their selection. It needs `has_known_layout`."""
    held = bytearray().join(map(_memory, channels))
    np.frombuffer(held, np.uint8).reshape(-1, _SIZE)[:, _SELECTION] = 0
    return zlib.crc32(held)
