"""What is kept about a track whose keys were made from the animator's. docs/formats.md has the format.

Blender gives a key no identity, so each key carries the number of its row in the record: a *tag*, in the
lowest bits of its three easing settings. A tag goes wherever the key is moved, copied or re-keyed.
"""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array, gaps
from ..curves.curve import DEFAULTS, HANDLE_TYPES, POINTS, Interpolation, among, is_automatic, match
from ..curves.end_to_end import EndToEnd
from ..curves.tables import Table
from ..curves.track import Track

TAGGED = ("back", "amplitude", "period")
SIDES = POINTS[1:]

ROW = np.dtype(
    [
        ("frame", "<f4"),
        ("is_inbetween", "u1"),
        ("has_values", "u1"),  # whether its keys have `value` and `own_value`, which may differ
        ("digest", "<f4"),  # of its values, where a change in them matters
    ]
)
# Pairs are for the left and the right handle.
KEY = np.dtype(
    [
        ("value", "<f4"),
        ("interpolation", "u1"),
        ("types", "u1", 2),
        ("slopes", "<f2", 2),  # NaN where a change does not matter
        ("reaches", "<f2", 2),
        ("is_own", "u1"),  # whether the animator has a key here. The rest is about that key
        ("own_value", "<f4"),
        ("own_interpolation", "u1"),
        ("own_types", "u1", 2),
        ("own_handles", "<f8", (2, 2)),  # from the key. Zero for automatic ones on dense keys
        ("own_tag", "<u4"),
    ]
)

_TAGS = 1 << 24
# Rows get tags that are far apart, so that an easing setting that is typed in does not name another row.
_SPREAD = 0x9E3779
_GATHER = pow(_SPREAD, -1, _TAGS)


def _spread(numbers: Array) -> Array:
    return numbers * _SPREAD % _TAGS


def _settings(field: Callable[[str], Array]) -> tuple[Array, Array]:
    """A copy of the three settings, along the last axis, and a view of their lowest bytes."""
    settings = np.empty((*np.shape(field(TAGGED[0])), 3), dtype="<f4")
    settings[..., 0], settings[..., 1], settings[..., 2] = map(field, TAGGED)
    return settings, settings.view(np.uint8)[..., ::4]


_SHIFTS = np.array([0, 8, 16], dtype=np.int64)  # of each setting's byte in a tag
_WEIGHTS = 1 << _SHIFTS
_PLAIN = int(_settings(DEFAULTS.__getitem__)[1] @ _WEIGHTS)


def tags_in(field: Callable[[str], Array]) -> Array:
    """The tags of keys, given their fields by name. A newly inserted key has the tag 0."""
    return (_settings(field)[1] @ _WEIGHTS) ^ _PLAIN


def with_tags(field: Callable[[str], Array], tags: Array) -> dict[str, Array]:
    """The easing settings with these tags in them, which changes each by under 0.004%."""
    settings, low_bytes = _settings(field)
    low_bytes[:] = (tags ^ _PLAIN)[..., None] >> _SHIFTS
    return {name: settings[..., n] for n, name in enumerate(TAGGED)}


def digests_of(values: Array) -> Array:
    """One number for each column of `values` (channels, frames). The weights keep changes from cancelling."""
    return np.sqrt([2, 3, 5, 7])[: len(values)] @ values


def handles_of(track: Track | EndToEnd) -> Array:
    """(channels, frames, left and right, frames and value), from each key."""
    return pairs_of(track, SIDES) - track.table("co").astype(np.float64)[:, :, None]


def pairs_of(track: Track | EndToEnd, names: tuple[str, ...]) -> Array:
    return np.concatenate([track.table(name)[:, :, None] for name in names], axis=2)


def slopes_of(handles: Array) -> Array:
    return handles[..., 1] / np.where(handles[..., 0] == 0, np.inf, handles[..., 0])


@dataclass(frozen=True, eq=False)
class Record:
    first_tag: int
    count: int  # of rows: one for each keyed frame
    packed: bytes
    rests: list[float]  # for each channel: what it played while the animator had no keys in it
    lent_loops: list[int]  # the channels that loop or extrapolate only because we made them

    def rows_of(self, tags: Array) -> Array:
        """-1 for the tags that are not this record's."""
        rows = tags * _GATHER % _TAGS - self.first_tag
        return np.where((rows >= 0) & (rows < self.count), rows, -1)

    def tags_of(self, rows: Array) -> Array:
        return _spread(self.first_tag + rows)

    @cached_property
    def tables(self) -> tuple[Array, Array]:
        """The rows (count,) and their keys (channels, count). Raises ValueError for a damaged record."""
        split = self.count * ROW.itemsize
        size = split + self.count * len(self.rests) * KEY.itemsize
        try:
            data = np.frombuffer(zlib.decompressobj().decompress(self.packed, size + 1), dtype=np.uint8)
        except zlib.error as error:
            raise ValueError(error) from None
        rows = data[:split].reshape(ROW.itemsize, self.count).T.copy().view(ROW)
        keys = data[split:].reshape(KEY.itemsize, -1).T.copy().view(KEY)
        return rows.reshape(self.count), keys.reshape(len(self.rests), self.count)


def joined(tables: Sequence[Array]) -> Array:
    """The rows, or the keys, of several records. As bytes, which numpy joins far sooner than fields."""
    return np.concatenate([table.view(np.uint8) for table in tables], axis=-1).view(tables[0].dtype)


def _packed(rows: Array, keys: Array, part: slice) -> bytes:
    """All first bytes, then all second ones and so on, because most of those repeat."""
    row_bytes, key_bytes = (each.view(np.uint8).reshape(*each.shape, -1) for each in (rows, keys))
    return zlib.compress(row_bytes[part].T.tobytes() + key_bytes[:, part].transpose(2, 0, 1).tobytes(), 4)


def _as_written(track: EndToEnd, shows: Array) -> Array:
    """`shows` (frames, 2) marks the handles whose shape matters."""
    keys = np.zeros(track.has_key.shape, dtype=KEY)
    keys["interpolation"], keys["types"] = track.table("interpolation"), pairs_of(track, HANDLE_TYPES)
    handles, watched = handles_of(track), shows & ~is_automatic(keys["types"])
    keys["slopes"] = np.where(watched, slopes_of(handles).clip(-6e4, 6e4), np.nan)
    keys["reaches"] = np.where(watched, np.minimum(np.abs(handles[..., 0]), 6e4), 0)
    return keys


def _add_own(keys: Array, poses: EndToEnd, at: Array, shows: Array) -> None:
    """`at` (poses,) are the poses' rows."""
    types = pairs_of(poses, HANDLE_TYPES)
    keys["is_own"][:, at], keys["own_types"][:, at] = poses.has_key, types
    keys["own_interpolation"][:, at] = poses.table("interpolation")
    keys["own_handles"][:, at] = handles_of(poses) * (shows[at] | ~is_automatic(types))[..., None] + 0.0
    keys["own_tag"][:, at] = tags_in(poses.table)


def _tables(written: EndToEnd, poses: EndToEnd, own_values: Array) -> tuple[Array, Array]:
    """The rows and keys of all the tracks' records. `own_values` (channels, poses) are those of `poses`."""
    apart = 4 * (np.abs(written.frames).max() + np.abs(poses.frames).max() + 1)
    frames, pose_frames = (each.frames + apart * each.numbers for each in (written, poses))
    rows, at = np.zeros(len(frames), dtype=ROW), match(frames, pose_frames)[0]
    rows["frame"], rows["is_inbetween"] = written.frames, ~among(frames, pose_frames)
    # Between poses that are a frame apart no handle shows, which keeps a capture's record small.
    shows, room = np.ones((len(frames), 2), dtype=bool), gaps(pose_frames) > 1.01
    shows[at[1:], 0] = shows[at[:-1], 1] = room
    keys = _as_written(written, shows)
    _add_own(keys, poses, at, shows)

    values = written.table("co")[..., 1]
    differs = ((values[:, at] != own_values) | ~poses.has_key) & written.has_key[:, at]
    # An in-between can be dropped onto a pose, which is then brought back from here.
    # And a pose that is pasted flipped is known by its values.
    is_sparse = np.zeros(len(poses.parts), dtype=bool)
    is_sparse[poses.numbers[1:][room & (gaps(poses.numbers) == 0)]] = True
    stored = differs.any(axis=0) | (shows[at].any(axis=1) & is_sparse[poses.numbers])
    rows["has_values"][at] = stored
    keys["value"][:, at[stored]] = values[:, at[stored]]
    keys["own_value"][:, at[stored]] = own_values[:, stored]
    rows["digest"] = np.where(rows["is_inbetween"] | rows["has_values"], digests_of(values), 0)
    return rows, keys


def _tagged(written: EndToEnd, keys: Array, records: list[Record]) -> Table:
    """The easing settings that tie the keys to their records."""
    first_tags = np.array([record.first_tag for record in records])
    tags = _spread(np.arange(len(written.frames)) + (first_tags - written.firsts)[written.numbers])
    # These two play by their settings. We write neither, so such a key has nothing to be given back
    # unless the segment before it is ours.
    kinds = written.table("interpolation")
    in_use = (kinds == Interpolation.BACK) | (kinds == Interpolation.ELASTIC)
    if in_use.any():
        in_use &= (keys["types"] == keys["own_types"]).all(axis=2) & (keys["value"] == keys["own_value"])
        tags = np.where(in_use, tags_in(written.table), tags)
    return with_tags(written.table, tags)


def records_of(tracks: Sequence[Track], names: Sequence[str]) -> Iterator[tuple[Record, Table]]:
    """For tracks as they are stored, with equally many channels: the record, and the tagged fields.

    Tracks with different `names` get different tags.
    """
    written, poses = EndToEnd(tracks), EndToEnd([track.poses for track in tracks])
    own_values = np.concatenate([track.poses.values for track in tracks]).T.astype(np.float32)
    (rows, keys), records = _tables(written, poses, own_values), []
    for track, name, part in zip(tracks, names, written.parts, strict=True):
        values, count = written.table("co")[:, part, 1], len(track.frames)
        first_tag = 1 + zlib.crc32(values.tobytes(), zlib.crc32(name.encode())) % (_TAGS - count - 1)
        pairs = enumerate(zip(track.curves, track.poses.curves, strict=True))
        lent = [n for n, (a, b) in pairs if a.beyond != b.beyond]
        rests = [float(curve.rest) for curve in track.poses.curves]
        records.append(Record(first_tag, count, _packed(rows, keys, part), rests, lent))
    tagged = _tagged(written, keys, records)
    for record, part in zip(records, written.parts, strict=True):
        yield record, {name: field[:, part] for name, field in tagged.items()}
