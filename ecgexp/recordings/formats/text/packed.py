"""Tables with many samples in one cell: a reading to a row, as watches export them, or a packet to a row."""

import re
from dataclasses import dataclass
from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.recordings import limits
from ecgexp.recordings.formats.channel import UnknownRateError
from ecgexp.recordings.formats.text.encoding import first_lines, text_pieces
from ecgexp.recordings.formats.text.sample_table import SampleTable, text_table
from ecgexp.recordings.formats.text.splitting import SEPARATORS, split_line
from ecgexp.recordings.formats.text.values import is_value
from ecgexp.recordings.formats.text.vocabulary import is_time, split_unit, stated_rates, stated_unit
from ecgexp.recordings.leads import choose_lead, find_lead, is_ecg

_SAMPLE = r"(?:-?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?|[nN]a[nN]|null)"
_LIST = re.compile(rf"""(?:"\[?|\[) *({_SAMPLE}(?:(?: *[,;|] *| +){_SAMPLE}){{9,}}+)[ ,;]*(?:\]"?|"|$)""")
_BARE_LIST = re.compile(rf"(?<=[;\t])({_SAMPLE}(?:,{_SAMPLE}){{9,}}+)(?=[;\t]|$)")
_SHORTEST_READING = 1000  # Samples. Fewer in each of several rows are packets of one recording.


@dataclass(frozen=True)
class Maker:
    """An export that is known by the names of its columns."""

    name: str
    columns: frozenset[str]
    unit: str | None = None
    rate_column: str | None = None
    hint: str = ""
    """For the user, where the file has no rate."""


MAKERS = (
    Maker("Withings", frozenset({"signal", "frequency", "wearposition"}), "µV", "frequency"),
    Maker("Fitbit", frozenset({"waveform_samples"}), hint=" Fitbit's watches record at 250 Hz."),
)


@dataclass(frozen=True)
class Packed:
    path: Path
    maker: Maker
    preamble: list[str]
    rows: list[dict[str, str]]
    """Each row's cells by the names of their columns."""
    lists: list[str]
    """The columns that hold samples."""

    def names(self) -> list[str]:
        """Return what `--lead` chooses from: the readings if there are several, else the columns."""
        if self._has_readings():
            return [f"reading {number}" for number in range(1, len(self.rows) + 1)]
        return [split_unit(name)[0] for name in self.lists]

    def table(self, lead: str | None, fs: float | None) -> tuple[SampleTable, str]:
        """Return the chosen samples with one to a row, and a note on the choice."""
        rows, note = self.rows, ""
        if self._has_readings():
            number = find_lead(self.names(), lead or "")
            if number is None:
                raise EcgexpError(
                    f"{self.path} holds {len(rows)} readings, one to a row. "
                    f"Choose one with --lead 1 to --lead {len(rows)}."
                )
            rows, lead, note = [rows[number]], None, f" of reading {number + 1}"
        choice = choose_lead([split_unit(name)[0] for name in self.lists], lead, self.path)
        column = self.lists[choice.position]
        settings = [
            f"{'fs' if name.casefold() == self.maker.rate_column else name}: {cell}"
            for name, cell in rows[0].items()
            if name not in self.lists
        ]
        preamble = [*stated_rates([*self.preamble, *settings]).values()]
        if unit := split_unit(column)[1] or stated_unit([*self.preamble, *settings]) or self.maker.unit:
            preamble.append(f"unit: {unit}")
        if self.maker.hint and not fs and not stated_rates(preamble):
            raise UnknownRateError(f"{self.path} has no rate. Give it with --fs HZ.{self.maker.hint}")
        clock = next((name for name in rows[0] if is_time(name) and is_value(rows[0][name])), None)
        clock = clock if len(rows) > 1 else None
        name = split_unit(column)[0]
        title = name if is_ecg(name) else "ECG"
        lines = [*preamble, f"{clock}\t{title}" if clock else title]
        for row in rows:
            samples = re.findall(_SAMPLE, row[column])
            if clock:  # A packet's time is taken for that of its first sample.
                samples = [f"{'' if n else row[clock]}\t{sample}" for n, sample in enumerate(samples)]
            lines += samples
        text = "\n".join(lines)
        source = f"{self.maker.name} export" if self.maker.name else "table"
        note = f"lead {title}, from the cell {name}{note} of the {source}"
        return text_table(self.path, lambda: [text]), note

    def _has_readings(self) -> bool:
        longest = max(len(re.findall(_SAMPLE, self.rows[0][name])) for name in self.lists)
        return len(self.rows) > 1 and (longest >= _SHORTEST_READING or bool(self.maker.name))


def find_packed(path: Path, encoding: str | None) -> Packed | None:
    """Return the file's content, if the row under its column names has a list of numbers in a cell."""
    start = [line for line in first_lines(path, encoding)[:20] if line.strip(" \t,;-")]
    first = next((n for n, line in enumerate(start) if _LIST.search(_start(line))), 0)
    if not first or not re.search(r"[^\W\d]{3}", start[first - 1]):
        return None
    header = start[first - 1]
    separator = max(SEPARATORS[:-1], key=header.count)
    names = split_line(header, separator)
    width = len(_cells(_start(start[first]), separator))
    if re.match(r"\W*#", start[first]) or not 0 < width <= len(names) + 1:
        return None
    limits.check_size(path, limits.MAX_PACKED_TEXT_BYTES)
    lines = "\n".join(text_pieces(path, encoding, limits.MAX_PACKED_TEXT_BYTES)).split("\n")
    lines = [line for line in lines if line.strip(" \t,;-")]
    rows = []
    for line in lines[first:]:
        if line != lines[first - 1] and line[0] != "#":
            rows.append(dict(zip(names, [*_cells(line, separator), *[""] * len(names)], strict=False)))
    lists = [
        name for row in rows[:1] for name, cell in row.items() if cell.startswith("[") and len(cell) > 15
    ]
    if not lists:
        return None
    for number, row in enumerate(rows, 1):
        # Words below the last row are a footer; anything else would lose samples.
        if not any(row[name].startswith("[") for name in lists) and len("".join(row.values())) > 200:
            raise EcgexpError(f"{path}: the samples in row {number} are not all numbers. Export it again.")
    folded = {name.casefold() for name in names}
    maker = next((maker for maker in MAKERS if maker.columns <= folded), Maker("", frozenset()))
    with_samples = [row for row in rows if row[lists[0]].startswith("[")]
    return Packed(path, maker, lines[: first - 1], with_samples, lists)


def _start(line: str) -> str:
    return _quoted(line[:2000].rstrip("+-.,eE"))


def _quoted(line: str) -> str:
    """Among semicolons or tabs, a spreadsheet leaves the quotes off a list with commas."""
    return _BARE_LIST.sub(r'"\1"', line)


def _cells(line: str, separator: str) -> list[str]:
    """The lists are set aside first: they are too long for `csv`, and need not be quoted."""
    line = _quoted(line)
    lists = iter(_LIST.findall(line))
    cells = split_line(_LIST.sub("\1", line)[: limits.MAX_LINE_LENGTH], separator)
    return [f"[{next(lists, '')}]" if cell == "\1" else cell for cell in cells]
