import numpy as np

from rotation_tools.curves.curve import Interpolation
from rotation_tools.curves.end_to_end import EndToEnd
from rotation_tools.curves.rekeying import keyed_curves
from rotation_tools.curves.track import Track


def test_no_search_leaves_its_track():
    frames = [np.arange(count, dtype=float) for count in (3, 2, 3)]
    keys = EndToEnd(
        [Track("XYZ", keyed_curves(f, np.zeros((len(f), 3)), Interpolation.LINEAR)) for f in frames]
    )
    mask = np.array([0, 1, 0, 0, 0, 0, 1, 0], dtype=bool)
    assert keys.anywhere(mask).tolist() == [1, 1, 1, 0, 0, 1, 1, 1]
    assert keys.latest(mask).tolist() == [-1, 1, 1, -1, -1, -1, 6, 6]
    assert keys.following(mask).tolist() == [1, 1, -1, -1, -1, 6, 6, -1]
    assert keys.or_last(keys.latest(mask)).tolist() == [2, 1, 1, 4, 4, 7, 6, 6]
