"""Tables: the fields of several curves with equally many keys, with the curves along the first axis.

The channels of most tracks make one table, so one array operation serves them all.
"""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..core.arrays import Array
from .curve import Curve, Fields

Table = Mapping[str, Array]


class Row(dict[str, Array]):
    """One curve's fields in a table."""

    __slots__ = ("number", "table")

    def __init__(self, table: Table, number: int) -> None:
        self.table, self.number = table, number

    def __missing__(self, name: str) -> Array:
        field = self[name] = self.table[name][self.number]
        return field


def shared_table(curves: Sequence[Curve]) -> Table | None:
    """The table whose rows these curves are, if they follow each other in one."""
    if not isinstance(first := curves[0].fields, Row):
        return None
    table, rows = first.table, slice(first.number, first.number + len(curves))
    for number, curve in enumerate(curves, first.number):
        if not (isinstance(row := curve.fields, Row) and row.table is table and row.number == number):
            return None
    return table if len(table["co"]) == len(curves) else Fields(lambda name: table[name][rows])


def table_of(curves: Sequence[Curve]) -> Table:
    """To read only."""
    return shared_table(curves) or Fields(lambda name: np.array([curve[name] for curve in curves]))


def edited_together(curves: Sequence[Curve], **fields: Array) -> tuple[Curve, ...]:
    """The same keys, with some fields of their table replaced."""
    table = Fields(table_of(curves).__getitem__, fields)
    return tuple([curve.edited_to(Row(table, number), fields) for number, curve in enumerate(curves)])


def fetch(curves: Sequence[Curve], names: Iterable[str]) -> None:
    """Have these fields read now, while the keys that they come from are still there."""
    table = shared_table(curves) if curves else None
    for name in names:
        for fields in [table] if table else curves:
            fields[name]
