"""Tables in which several streams take turns in one column, and another column says whose row it is."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ecgexp.recordings.code_pages import respelled
from ecgexp.recordings.formats.text.layout import Column
from ecgexp.recordings.formats.text.splitting import as_text, matches
from ecgexp.recordings.formats.text.table import Block, Table
from ecgexp.recordings.formats.text.vocabulary import is_remark, names_streams
from ecgexp.recordings.leads import is_ecg, says_ecg

_MOST = 64


def find_streams(table: Table) -> tuple[Column, list[str]] | None:
    """Return the column that names each row's stream, and the names in it."""
    for column, cells in zip(table.layout.columns, table.head, strict=True):
        if not _tells_streams(column, cells, table):
            continue
        names: dict[str, str] = {}
        for block in table.blocks([column.index]):
            for name in filter(None, pc.unique(as_text(block.cells[0]))[: _MOST + 1].to_pylist()):
                names.setdefault(name.lower(), name)
            if len(names) > _MOST:
                break
        # A column called `lead` would pass for the signal, even if it names only one.
        fewest = 1 if says_ecg(column.name) and names_streams(column.name) else 2
        if fewest <= len(names) <= _MOST and (
            names_streams(column.name) or any(map(_is_measure, names.values()))
        ):
            return column, list(names.values())
    return None


def one_stream(table: Table, column: Column, name: str) -> Table:
    """Return the table of one stream's rows."""

    def blocks(indices: Sequence[int]) -> Iterator[Block]:
        for block in table.blocks([*indices, column.index]):
            own = np.array(pc.equal(pc.utf8_lower(as_text(block.cells[-1])), pc.utf8_lower(name)), bool)
            yield Block(block.numbers[own], [cells.filter(own) for cells in block.cells[:-1]], block.empty)

    columns = [replace(one, name="", numeric=False) if one == column else one for one in table.layout.columns]
    return Table(table.path, replace(table.layout, columns=columns), blocks)


def _tells_streams(column: Column, cells: pa.Array, table: Table) -> bool:
    if column.numeric and not names_streams(column.name):
        return False
    names = pc.unique(cells)[: _MOST + 1].to_pylist()
    if not len(cells) or len(names) > _MOST or matches(cells, "^$").mean() > 0.1:
        return False
    if column.numeric:  # Numbered channels, which take turns, unlike the values of a coarse signal.
        turns = np.count_nonzero(pc.not_equal(cells[1:], cells[:-1]))
        numbered = all(re.fullmatch(r"\d\d?", name) for name in names) and len(names) <= 16
        others = sum(other.numeric for other in table.layout.columns) > 1
        return bool(numbered and others and turns >= 10)
    if is_remark(column.name):
        return False
    # The ECG's rows may come after all those of another stream.
    is_named_so = names_streams(column.name) or re.search(r"(?i)type|kind", column.name)
    return bool(is_named_so) or any(map(_is_measure, names))


def _is_measure(name: str) -> bool:
    """A lone letter, such as V, is more likely a beat's label."""
    return len(name) < 40 and (
        says_ecg(respelled(name)) or (is_ecg(name) and len(name) > 1) or name.lower() in ("hr", "rr")
    )
