from datetime import datetime, timedelta

import numpy as np
import pytest

from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.reading import open_recording, read_recording
from ecgexp.recordings.formats.text import encoding as text_encoding

SIGNAL = np.random.default_rng(0).normal(0, 0.8, 3000).round(3)


@pytest.fixture
def read(tmp_path):
    def write_and_read(header, rows, saved_as="utf-8", **flags):
        path = tmp_path / "export.csv"
        path.write_text("\n".join([*filter(None, [header]), *rows, ""]), saved_as)
        return read_recording(path, **flags)

    return write_and_read


def timed(times):
    return [f"{time},{value}" for time, value in zip(times, SIGNAL, strict=False)]


def plain(values=SIGNAL):
    return [str(value) for value in values]


def assert_signal(recording, expected=SIGNAL):
    np.testing.assert_allclose(recording.signal, expected, atol=1e-5)


@pytest.mark.parametrize("fs", [128, 360, 400, 512, 600, 750, 900, 1000, 1024, 1500, 2000])
def test_times_rounded_to_milliseconds_give_the_rate_and_no_gaps(read, fs):
    recording = read("time (ms),ecg", timed(np.rint(np.arange(3000) / fs * 1000)))
    assert recording.fs == fs
    assert_signal(recording)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t, rng: t + rng.uniform(0, 0.006, len(t)),
        lambda t, rng: np.floor(t + 0.3),
        lambda t, rng: np.ceil(t / 0.2) * 0.2 + t / 1000,
    ],
    ids=["late", "whole seconds", "bursts"],
)
def test_untidy_times_give_no_false_gaps_and_hide_no_true_one(read, stamp):
    times = np.arange(3000) / 100
    recording = read("time (s),ecg", timed(stamp(times, np.random.default_rng(1))))
    assert recording.fs == 100
    assert_signal(recording)
    times[1500:] += 5
    recording = read("time (s),ecg", timed(stamp(times, np.random.default_rng(1))))
    assert recording.fs == 100
    assert np.isnan(recording.signal).sum() == pytest.approx(500, abs=5)


@pytest.mark.parametrize("fs", [128, 130])
def test_whole_seconds_tell_close_rates_apart(read, fs):
    assert read("time (s),ecg", timed(np.arange(3000) // fs)).fs == fs


def test_gaps_become_nan_at_the_right_times(read):
    kept = np.setdiff1d(np.arange(3000), [7, *range(100, 820), *range(2000, 2003)])
    recording = read("time,ecg", [f"{row / 360:.3f},{SIGNAL[row]}" for row in kept])
    assert_signal(recording, np.where(np.isin(np.arange(3000), kept), SIGNAL, np.nan))
    assert recording.fs == 360
    assert "3 gaps in time, 2.01111 s in all" in recording.notes


def test_row_numbers_show_gaps_too(read):
    recording = read("sample,ecg", timed([*range(100), *range(150, 200)]), fs=250)
    assert np.flatnonzero(np.isnan(recording.signal)).tolist() == list(range(100, 150))


def test_a_time_for_each_packet_is_enough(read):
    recording = read("time,ecg", timed("" if row % 10 else row / 250 for row in range(3000)))
    assert recording.fs == 250
    assert_signal(recording)


def test_of_several_clocks_the_steadiest_is_taken(read):
    rows = [f"2026-06-01T21:17:{n // 130:02}.000;{round(n / 130 * 1e9)};{SIGNAL[n]}" for n in range(3000)]
    recording = read("Phone timestamp;sensor timestamp [ns];ecg [uV]", rows)
    assert recording.notes[1] == "130 Hz, from the time column sensor timestamp (ns)"


@pytest.mark.parametrize(
    ("header", "fs"),
    [
        ("Sample Rate,512.508 hertz", 512.508),
        ("Messrate,512,508 Hertz", 512.508),
        ("Messrate;512;508 Hertz", 512.508),
        ("Sampling frequency: 1,000 Hz", 1000),
        ("Sampling rate (Hz)\t250", 250),
        ("fs = 1.5 kHz", 1500),
        ("Sampling interval;2 ms", 500),
        ("Samples: 3000\nLow-pass filter: 150 Hz\nHeart rate,120\nMains 50 Hz\nDažnis: 200 Hz", 200),
        ("Sample rate 500 Hz, filter 0.5-150 Hz", 500),
        ("ECG (250 Hz)", 250),
    ],
)
def test_the_rate_comes_from_the_preamble(read, header, fs):
    recording = read(header, plain())
    assert recording.fs == fs
    assert_signal(recording)


@pytest.mark.parametrize(
    ("header", "encoding", "millivolts"),
    [
        ("ECG, mV", "utf-8", 1),
        ("ecg in microvolts", "utf-8", 1e-3),
        ("ECG/V", "utf-8", 1e3),
        ("Unit: V\nECG", "utf-8", 1e3),
        ("EKG\nµV", "cp850", 1e-3),
        ("心電図(μV)", "cp932", 1e-3),
        ("心电(μV)", "gb18030", 1e-3),
        ("ЭКГ, мкВ", "cp1251", 1e-3),
        ("Lead V", "utf-8", None),
        ("Name,Henry V\nGain,10 mm/mV\nECG", "utf-8", None),
    ],
)
def test_the_unit_comes_from_the_header(read, header, encoding, millivolts):
    recording = read(header, plain(), encoding, fs=250)
    assert recording.unit == ("mV" if millivolts else "counts")
    np.testing.assert_allclose(recording.signal, SIGNAL * (millivolts or 1), rtol=1e-5)


@pytest.mark.parametrize(
    "cells",
    [
        ["-1.234", "987", "12"],
        ["-1,234", "987", "12"],
        ["-1.234,0", "987,0", "12,0"],
        ["-1,234.0", "987.0", "12.0"],
        ["−1\u00a0234", "+987", "12"],
        ["-1'234", "987", "12"],
        ["-1,234E+03", "9,87e2", "12"],
    ],
)
def test_numbers_as_spreadsheets_write_them(read, cells):
    assert_signal(read("n;ecg", [f"{n};{cell}" for n, cell in enumerate(cells)], fs=250), [-1234, 987, 12])


def test_one_column_with_decimal_commas_is_not_two_columns(read):
    assert_signal(read("EKG", ["1,5", "-2,25", "3,5"], fs=250), [1.5, -2.25, 3.5])
    assert_signal(read("EKG", ["5,0", "-12,0"] * 200, fs=250), [5, -12] * 200)
    assert_signal(read("I,II", ["1,5", "-2,25", "3,5"], fs=250), [5, 25, 5])


def test_missing_values_keep_their_place_and_other_lines_take_none(read):
    rows = [
        "1",
        "2",
        "NaN",
        '""',
        "#DIV/0!",
        "3",
        "",
        "# marker",
        "ECG",
        "LEADOFF",
        "4",
        "5",
        "End of export",
    ]
    recording = read("ECG", rows, fs=250)
    assert_signal(recording, [1, 2, np.nan, np.nan, np.nan, 3, np.nan, 4, 5])
    assert any("'LEADOFF' on line 11" in note for note in recording.notes)


def test_a_stray_line_among_the_first_rows_loses_no_samples(read):
    rows = timed(np.arange(3000) / 250)
    assert_signal(read("time,ecg", [*rows[:2], "electrodes checked", *rows[2:], "Total,12.5"]))


def test_a_column_of_remarks_is_no_obstacle(read):
    rows = [f'"sat down, then; stood",{row}' for row in timed(np.arange(3000) / 250)]
    assert_signal(read("remark,time,value", rows))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("'Elapsed time','MLII'\n'hh:mm:ss.mmm','uV'", "'0:{t:06.3f}',{uv}"),
        ("Name,\nSample Rate,250 hertz\n,\nLead,Lead I\nUnit,µV\n,", "{uv},"),
        ('"sep=\t"\nS1_Timestamp_Unix_CAL\tS1_ECG_LL-RA_CAL\t\nms\tmV\t', "{ms}\t{mv}\t"),
        ("Interval=\t0.004 s\nChannelTitle=\tECG\nUnitName=\tmV\nRange=\t10.000 V", "{t}\t{mv}"),
        ('fs,250\n"ECG (mV)",', '"{mv}",'),
        ("# Labels:= II\tV1\n# Units:= uV\tmV\n# Sampling Rate (Hz):= 250.00", "{uv}\t{other}"),
        ("# Sampling Rate (Hz):= 250\n# Units:= mV\n# Labels:= ECG", "{mv}"),
        ("Channels: Resp, ECG\nUnits: V, uV", "{t},{other},{uv}"),
        ("Unit: uV", "08:00:{t:06.3f} -> {uv}"),
        ("# time ecg(mV)", "{t:.18e} {mv:.18e}"),
        ("Time (s) Lead II (mV)", "{t} {mv}"),
        (",timeMs,ecgUv", "{n},{ms},{uv}"),
        ("Date;Time;ECG [mV]", "01.02.2024;08:00:{t:06.3f};{mv}"),
        ("Timestamp,ECG_mV", "1 Feb 2024 08:00:{t:06.3f},{mv}"),
        ("Timestamp ECG_mV", "2024-02-01 08:00:{t:06.3f} {mv}"),
    ],
)
def test_layouts_of_other_recorders(read, header, row):
    rows = [
        row.format(n=n, t=n / 250, ms=4 * n, other=n % 7, mv=mv, uv=round(mv * 1000))
        for n, mv in enumerate(SIGNAL)
    ]
    recording = read(header, rows)
    assert (recording.fs, recording.unit) == (250, "mV")
    assert_signal(recording)


def test_pieces_join_without_a_seam(read, monkeypatch):
    monkeypatch.setattr(text_encoding, "_PIECE", 1000)
    times = (
        f"{(23 + (n > 999)) % 24:02}:{59 * (n < 1000):02}:{(50 + n / 100) % 60:05.2f}" for n in range(3000)
    )
    recording = read("time,ecg", timed(times))
    assert recording.fs == 100
    assert_signal(recording)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %H:%M:%S.%f", "%-I:%M:%S,%f %p", "[%H:%M:%S.%f %d/%m/%Y]", "%-M:%S.%f"]
)
@pytest.mark.parametrize("start", ["2024-02-29 23:59:57", "2024-02-29 09:59:57", "2024-02-29 00:09:57"])
def test_clock_times_across_a_change_of_minute_width_or_day(read, monkeypatch, form, start):
    monkeypatch.setattr(text_encoding, "_PIECE", 20_000)
    times = (datetime.fromisoformat(start) + timedelta(milliseconds=4 * n) for n in range(3000))
    recording = read(
        "time;ecg", [f"{time:{form}};{value}" for time, value in zip(times, SIGNAL, strict=True)]
    )
    assert recording.fs == 250
    assert_signal(recording)


def test_flags_override_the_file_and_the_notes_say_so(read):
    rows = [f"{row},{-value}" for row, value in zip(timed(np.arange(3000) / 250), SIGNAL, strict=True)]
    for lead in ("v5", "3"):
        recording = read("time,II (mV),V5 (mV)", rows, lead=lead, fs=500, unit="uV")
        assert_signal(recording, -SIGNAL / 1000)
        assert recording.notes == (
            "lead V5, as asked",
            "500 Hz, as asked; the time column time (s) gives 250 Hz",
            "unit µV, as asked",
        )


@pytest.mark.parametrize(
    ("header", "rows", "message", "flags"),
    [
        ("ecg", plain(), "no rate.*--fs", {"fs": 250}),
        ("time,ecg", timed(range(3000)), "no rate.*--fs", {"fs": 250}),
        ("A: 250 Hz\nB: 500 Hz", plain(), "250 and 500 Hz.*--fs", {"fs": 250}),
        ("fs,500\ntime,ecg", timed(np.arange(3000) / 250), "500 Hz but.*250 Hz.*--fs", {"fs": 250}),
        ("time (s),ecg", timed(np.arange(3000) * 4), r"0\.25 Hz.*--fs", {"fs": 250}),
        ("time,ecg", timed(np.arange(3000) % 2000 / 250), "jumps back at row 2,001.*--fs", {"fs": 250}),
        ("time,ecg", timed(f"{n / 250} s" for n in range(3000)), "'0.0 s' in its column time", {"fs": 250}),
        ("time,ecg", timed([0] * 3000), "does not advance.*--fs", {"fs": 250}),
        ("fs 250\nch1,ch2", timed(SIGNAL[::-1]), "which of ch1, ch2 is an ECG.*--lead", {"lead": "ch2"}),
        ("", timed(SIGNAL[::-1]), "column 1, column 2.*--lead", {"lead": "2", "fs": 250}),
    ],
    ids=range(10),
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, header, rows, message, flags):
    with pytest.raises(EcgexpError, match=message):
        read(header, rows)
    assert_signal(read(header, rows, **flags))


@pytest.mark.parametrize(
    ("header", "rows", "flags", "message"),
    [
        ("", [], {}, "is empty"),
        ("time,ecg", [], {}, "no rows of numbers"),
        ("time,ecg", ["0.1,off", "0.2,off"], {}, "'off' on line 2 is not a number"),
        ("ecg", plain(), {"lead": "V5"}, "no lead V5. Choose one of ecg"),
        ("ecg", plain(), {"fs": -1}, "--fs -1 is not a sampling rate"),
        ("ecg", plain(), {"fs": 250, "unit": "kg"}, "--unit kg is not a unit"),
        ("ecg", plain(), {"encoding": "klingon"}, "klingon is not an encoding.*--encoding"),
        ("ecg", plain(), {"encoding": "utf-16"}, "is not in utf-16.*--encoding"),
        ("\1\2\3\4" * 50, [], {}, "neither text"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_is_named(read, header, rows, flags, message):
    with pytest.raises(EcgexpError, match=message):
        read(header, rows, **flags)


@pytest.mark.parametrize(
    ("code_page", "header"),
    [
        ("cp1251", "Частота дискретизации: 250 Гц\n" + "Дыхание,ЭКГ (мкВ)"),
        ("cp1251", "Единицы: мкВ\n" + "Время (мс),Дыхание,ЭКГ"),
        ("cp1253", "Χρόνος (ms),Αναπνοή,ΗΚΓ (μV)"),
        ("cp932", "サンプリング周波数,250\n呼吸,心電図(μV)"),
        ("gb18030", "时间(毫秒),呼吸,心电(微伏)"),
        ("cp950", "時間(毫秒),呼吸,心電(微伏)"),
        ("cp949", "시간 (ms),호흡,심전도 (μV)"),
    ],
)
def test_another_code_page_gives_the_same_lead_rate_and_unit(read, code_page, header):
    columns = header.split("\n")[-1].count(",") + 1
    rows = [",".join(map(str, [4 * n, n % 7, value][-columns:])) for n, value in enumerate(SIGNAL)]
    recording = read(header, rows, code_page)
    assert (recording.fs, recording.unit) == (250, "mV")
    assert_signal(recording, SIGNAL / 1000)


def test_other_words_of_another_code_page_need_the_encoding(read):
    export = ("Грудь,Спина", timed(SIGNAL[::-1]), "cp1251")
    with pytest.raises(EcgexpError, match=r"no lead Спина.*--encoding.*dataset\.options\.encoding"):
        read(*export, fs=250, lead="Спина")
    assert_signal(read(*export, fs=250, lead="Спина", encoding="cp1251"))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-be"])
def test_wide_text_without_a_mark_and_with_windows_line_ends(read, encoding):
    assert_signal(read("EKG (µV)\r", [f"{row}\r" for row in plain()], encoding, fs=250), SIGNAL / 1000)


@pytest.mark.parametrize("damage", [b"\0" * 4000, b"\xff"])
def test_damage_at_the_end_does_not_cost_the_unit(tmp_path, damage):
    (tmp_path / "a.csv").write_bytes("\n".join(["EKG (µV)", *plain(), ""]).encode() + damage)
    assert_signal(read_recording(tmp_path / "a.csv", fs=250), SIGNAL / 1000)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2,043", "2040", "2,051"], [2043, 2040, 2051]),
        (["1.002", "998", "1.013"], [1002, 998, 1013]),
        (["12.043", "12", "11.951"], [12.043, 12, 11.951]),
    ],
)
def test_whole_numbers_show_what_a_mark_before_three_digits_means(read, cells, expected):
    recording = read("n;ecg", [f"{n};{cell}" for n, cell in enumerate(cells)], fs=250)
    assert_signal(recording, expected)
    assert not any("thousands" in note for note in recording.notes)


def test_where_nothing_shows_it_the_doubt_is_named(read):
    rows = [f"{n};1,0{10 + n % 7}" for n in range(3000)]
    assert "values such as 1,010 are read as fractions" in "".join(read("n;ecg", rows, fs=250).notes)
    with pytest.raises(EcgexpError, match=r"1,010 could be a fraction.*thousands"):
        read("n;ecg", [*rows, "3000;998"], fs=250)


def test_a_jump_of_the_clock_holds_no_samples(tmp_path):
    week = 7 * 86_400
    times = np.arange(3000) / 250 + week * (np.arange(3000) >= 1500)
    (tmp_path / "a.csv").write_text("\n".join(["time,ecg", *timed(times)]))
    signal = open_recording(tmp_path / "a.csv").signal
    assert len(signal) == 3000 + 250 * week
    np.testing.assert_allclose(signal[len(signal) - 1501 :], [np.nan, *SIGNAL[1500:]], atol=1e-5)
