"""A signal written in random combinations of forms comes back; random damage gives clear errors only."""

import random
import warnings
from datetime import datetime, timedelta

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.annotations import read_annotations
from ecgexp.recordings.formats.reading import find_recordings, read_recording

START = datetime(2024, 1, 31, 23, 59, 59)
# The title of the time column, its unit, and how a time is written.
CLOCKS = [
    ("time", "s", lambda t: f"{t:.6f}"),
    ("Zeit", "ms", lambda t: f"{t * 1e3:.2f}"),
    ("Temps", "", lambda t: f"{t + 100:.5f}"),
    ("timestamp", "", lambda t: str(1_704_096_000 * 10**9 + round(t * 1e9))),
    ("timestamp", "", lambda t: f"{1_704_096_000 + t:.6f}"),
    ("Laikas", "", lambda t: f"{t * 1e6:.0f}"),
    ("clock", "", lambda t: f"{START + timedelta(seconds=t):%H:%M:%S.%f}"),
    ("date", "", lambda t: f"{START + timedelta(seconds=t):%Y-%m-%dT%H:%M:%S.%f}+01:00"),
    ("date", "", lambda t: f"{START + timedelta(seconds=t):%d/%m/%Y %I:%M:%S.%f %p}"),
]
UNITS = {"mV": (1, 4), "µV": (1e3, 1), "uV": (1e3, 0), "V": (1e-3, 7)}
# An encoding, then a title, a line that states the rate and a name for the lead that it can hold.
LANGUAGES = [
    ("utf-8", "Resting ECG, 12 Jan 2024", "Sample rate{}{} Hz", "ECG"),
    ("utf-8-sig", "心电图 2024", "采样率{}{} Hz", "心电"),
    ("utf-16", "Électrocardiogramme", "Fréquence d'échantillonnage{}{}", "Dérivation II"),
    ("utf-16-be", "Mittaus 7", "Näytteenottotaajuus{}{} Hz", "EKG"),
    ("utf-32", "# Export", "# fs ={}{}", "MLII"),
    ("cp1252", "Ruhe-EKG Übersicht", "Abtastrate{}{} Hertz", "EKG"),
    ("cp1251", "Запись 3", "Частота дискретизации{}{} Гц", "ЭКГ"),
    ("mac_roman", "Electrocardiograma nº 1", "Frecuencia de muestreo{}{} Hz", "ECG"),
]


@st.composite
def exports(draw):
    """Return a file's bytes, the signal that it holds in mV, and the rate."""
    pick, maybe = (lambda choices: draw(st.sampled_from(list(choices)))), (lambda: draw(st.booleans()))
    fs = pick([100, 128, 130, 250, 256, 360, 500, 512.5, 1000, 2000])
    signal = np.random.default_rng(draw(st.integers(0, 99))).normal(0, 0.8, draw(st.integers(150, 400)))
    signal = signal.round(3)
    encoding, title, rate_line, lead = pick(LANGUAGES)
    separator, clock, unit = pick([",", ";", "\t", " ", "|", ", "]), pick([None, *CLOCKS]), pick(UNITS)
    mark = "." if "," in separator else pick(".,")
    quote, case = pick(["{}", '"{}"']).format, pick([str, str.lower, str.upper])
    scale, digits = UNITS[unit]
    columns = [(lead, unit, [f"{value * scale:.{digits}f}" for value in signal])]
    if maybe():
        columns.insert(pick([0, 1]), ("Resp", "", [f"{value:.2f}" for value in signal[::-1]]))
    if maybe():
        columns.insert(0, ("index", "", [str(row) for row in range(len(signal))]))
    if clock:
        timed = (*clock[:2], [clock[2](row / fs) for row in range(len(signal))])
        columns.insert(pick([0, len(columns)]), timed)
    assume(separator != " " or quote("") or not any(" " in name + cells[0] for name, _, cells in columns))
    rows = [[cell.replace(".", mark) for cell in row] for row in zip(*(it[2] for it in columns), strict=True)]
    if clock and maybe():
        start, length = draw(st.integers(40, 60)), draw(st.integers(1, 50))
        del rows[start : start + length]
        signal[start : start + length] = np.nan
    if maybe():
        header = [[case(name) for name, _, _ in columns], [f"({unit or '-'})" for _, unit, _ in columns]]
    else:
        style = pick(["{} ({})", "{}[{}]", "{}_{}"])
        header = [[style.format(case(name), unit) if unit else case(name) for name, unit, _ in columns]]
    lines = [separator.join(map(quote, row)) for row in header + rows]
    if maybe():
        lines = [line + separator for line in lines]
    for _ in range(pick([0, 3])):
        lines.insert(draw(st.integers(0, len(lines))), "")
    preamble = [title] * maybe() + [rate_line.format(separator, fs)] * (not clock or maybe()) + [""] * maybe()
    end = pick(["\n", "\r\n", "\r"])
    return (end.join(preamble + lines) + end * maybe()).encode(encoding), signal, fs


@settings(max_examples=200)
@given(exports())
def test_a_signal_comes_back_from_any_combination_of_forms(tmp_path_factory, export):
    content, signal, fs = export
    path = tmp_path_factory.getbasetemp() / "export.csv"
    path.write_bytes(content)
    recording = read_recording(path)
    assert (recording.fs, recording.unit) == (fs, "mV")
    np.testing.assert_allclose(recording.signal, signal, atol=1e-5)


ROUNDS = 300
SEEDS = [
    "Zeit (ms);EKG (µV)\n" + "".join(f"{4 * n},0;{n * 37 % 900 - 400}\n" for n in range(40)),
    "Sample Rate,512 hertz\nUnit,µV\n\n" + "".join(f"{n * 7 % 90},0{n}\n" for n in range(40)),
    "time\tII\n(s)\t(mV)\n" + "".join(f"1.2.2024 08:00:00.{n:02}\t{n % 7}.5\n" for n in range(40)),
    '# {"a": {"column": ["n", "A"], "label": ["A"], "sensor": ["ECG"], "fs": 100}}\n' + "1 500\n2 510\n" * 20,
    "time_s,label\n" + "".join(f"{n}.5,N\n" for n in range(20)),
    "Time Sample # Type\n" + "".join(f"0:{n:02}.000 {n * 360} N 0 0 0\n" for n in range(20)),
]
SPLINTERS = [
    *"\n\r\t ,;|\"'#.:-+eE0189()[]{}\0µ−٣²",
    "nan",
    "inf",
    "1e999",
    "9" * 30,
    "Hz",
    "0 Hz",
    "\n\n",
    "ms",
]


def damaged(rng):
    text = rng.choice(SEEDS)
    for _ in range(rng.choice([1, 2, 5, 30])):
        start = rng.randrange(rng.choice([40, len(text)]) + 1)
        stop = start + rng.choice([0, 0, 1, 3, 20, 2000])
        splinter = rng.choice(SPLINTERS)
        edits = [text[:start] + splinter + text[stop:], text.replace(rng.choice(SPLINTERS), splinter)]
        text = rng.choice([*edits, edits[0], text[:stop] + text[start:]])[:5000]
    content = text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
    return content + rng.randbytes(rng.choice([0, 0, 0, 1, 50]))


def test_damaged_text_gives_a_signal_or_a_clear_error(tmp_path):
    path, outcomes = tmp_path / "damaged.csv", set()
    for seed in range(ROUNDS):
        path.write_bytes(damaged(random.Random(seed)))
        for read in (read_recording, lambda path: read_annotations(path, 360)):
            try:
                with warnings.catch_warnings(action="error"):
                    outcomes.add(type(read(path)).__name__)
            except EcgexpError as error:
                outcomes.add("error")
                message = str(error)
                assert path.name in message, seed
                assert message.count("\n") <= 1, seed
                assert len(message) < 700, seed
        assert find_recordings(tmp_path) in ([], [path])
    assert outcomes == {"Recording", "Annotations", "error"}
