"""A signal written in random combinations of forms comes back, or is refused where they leave it open."""

import os
import random
import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ecgexp.beats.channels import read_file
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.reading import read_recording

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
    rows = [
        [cell.replace(".", mark) for cell in row]
        for row in zip(*(cells for _, _, cells in columns), strict=True)
    ]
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


@pytest.mark.parametrize("examples", [30, pytest.param(200, marks=pytest.mark.long)])
def test_a_signal_comes_back_from_any_combination_of_forms(tmp_path, examples):
    @settings(max_examples=examples)
    @given(exports())
    def check(export):
        content, signal, fs = export
        (tmp_path / "export.csv").write_bytes(content)
        recording = read_recording(tmp_path / "export.csv")
        assert (recording.fs, recording.unit) == (fs, "mV")
        np.testing.assert_allclose(recording.signal, signal, atol=1e-5)

    check()


def untidy_export(rng, heart):
    """Return the text of an export with several traps at once, its ECG in µV, and the rate."""
    fs = rng.choice([125, 200, 250, 360, 500])
    ecg, separator = heart(fs, 6)[:, 0].astype(float), rng.choice(",;\t")
    mark, rows = rng.choice(".,") if separator != "," else ".", range(len(ecg))
    unit, cell = rng.choice([("uV", "{:.0f}"), ("mV", "{:.3f}")])
    name = rng.choice(["ECG", "ecg_raw", "II", "ECG 0.5-150 Hz", "EKG LP 100 Hz", "Dev1_ECG_LL-RA", "value"])
    columns = [(f"{name} ({unit})", [cell.format(value / (1000 if unit == "mV" else 1)) for value in ecg])]
    decoys = {
        "ECG_RR": [str(800 + row // fs * 13) for row in rows],
        "ECG HR (bpm)": [str(70 + row // fs) for row in rows],
        "D1": [f"{20 * np.sin(row / 7) + rng.gauss(0, 5):.1f}" for row in rows],
        "ECG aux": [f"{np.sin(row / fs):.3f}" for row in rows],
        "marker": ["0"] * len(ecg),
    }
    for title in rng.sample(list(decoys), rng.choice([0, 0, 1, 2])):
        columns.insert(rng.randint(0, len(columns)), (title, decoys[title]))
    clock = rng.choice([None, None, *CLOCKS])
    if clock:
        columns.insert(
            0, (f"{clock[0]} ({clock[1]})".removesuffix(" ()"), [clock[2](row / fs) for row in rows])
        )
    header = [title for title, _ in columns]
    table = [
        [cell.replace(".", mark) for cell in row]
        for row in zip(*(cells for _, cells in columns), strict=True)
    ]
    place = next(index for index, title in enumerate(header) if title.startswith(f"{name} ("))
    traps = rng.sample(
        ["named", "unnamed", "numbered", "word", "damaged", "stream", "tagged"], rng.randint(0, 3)
    )
    if "damaged" in traps:
        table[0][place], ecg[0] = rng.choice(["ERR", "1x2", "--", "4#"]), np.nan
    if "tagged" in traps:
        header, table = [*header, "source"], [[*row, "ECG"] for row in table]
    if "stream" in traps and (clock or "tagged" in traps):
        for row in range(len(ecg) - 50, 0, -fs):
            extra = [*table[row][:place], "71", *table[row][place + 1 :]]
            extra[0] = clock[2]((row - 0.4) / fs).replace(".", mark) if clock else extra[0]
            table.insert(row, [*extra[:-1], "HR"] if "tagged" in traps else extra)
    if "named" in traps:
        header.append("note")
    if "unnamed" in traps:
        table = [[*row, "0"] for row in table]
    if "numbered" in traps:
        table = [[str(number), *row] for number, row in enumerate(table, 1)]
    if "word" in traps:
        table[0].append("start")
    preamble = rng.choice(
        [[], ["Resting ECG, 12 Jan 2024"], ["Filter: 0.05 - 150 Hz"], ["Device 4000 Hz"], ["Device 400 Hz"]]
    )
    if rng.random() < (0.3 if clock else 0.9) and preamble != ["Device 400 Hz"]:
        preamble.append(rng.choice([f"Sample rate{separator}{fs} Hz", f"{1000 / fs:.6g} msec/sample"]))
    return "\n".join([*preamble, *map(separator.join, [header, *table])]), ecg, fs


LAYOUTS = int(os.environ.get("ECGEXP_TEST_LAYOUTS", 100))


@pytest.mark.long
def test_a_known_ecg_in_an_untidy_layout_comes_back_or_is_refused_with_a_remedy(tmp_path, heart):
    path, right, doubted, wrong = tmp_path / "export.csv", 0, 0, {}
    for seed in range(LAYOUTS):
        text, ecg, fs = untidy_export(random.Random(seed), heart)
        path.write_text(text)
        try:
            recording = read_file(path, read_recording, None, ())
        except EcgexpError as error:
            if not re.search(r"export.*--(fs|lead) [A-Z]", str(error)):
                wrong[seed] = str(error)
            continue
        same = recording.signal.shape == ecg.shape and np.allclose(
            recording.signal, ecg / 1000, atol=1e-5, equal_nan=True
        )
        if same and (recording.fs, recording.unit) == (fs, "mV"):
            right += 1
        elif same and recording.fs == 400 and re.search(r"Device 400 Hz.*guess.*--fs", recording.notes[1]):
            doubted += 1  # No signal shows a rate that is off by a factor under two.
        else:
            wrong[seed] = f"{text[:260]}\n{recording.notes}"
    assert not wrong, "\n\n".join(f"{seed}: {fault}" for seed, fault in wrong.items())
    assert right > 0.6 * LAYOUTS  # Refusing everything would be safe too.
    assert doubted
