"""Text that invites a wrong rate, a wrong channel or wrong cells. Each file holds a signal that is known."""

import edfio
import numpy as np
import pytest

import ecgexp
from ecgexp.beats.channels import read_file, read_record
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Source
from ecgexp.recordings.formats.reading import find_recordings, read_recording, recording_leads


@pytest.fixture(scope="module")
def ecg(heart):
    """In µV, at 250 Hz."""
    return heart()[:, 0]


@pytest.fixture
def file(tmp_path, heart):
    """Write a header, then a row for each sample; `edit` may change the list of rows."""

    def write(header, row, edit=list, footer=""):
        rows = []
        for n, (uv, other) in enumerate(heart().tolist()):
            cells = {
                "n": n,
                "t": f"{n / 250:.3f}",
                "ms": 4 * n,
                "uv": uv,
                "mv": f"{uv / 1000:.3f}",
                "v1": other,
            }
            cells |= {"rr": 800 + n // 200 * 7 % 90, "fine": f"{uv + n * 377 % 1000 / 1e3 - 0.5:.3f}"}
            cells |= {f"{name}_": cells[name].replace(".", ",") for name in ("t", "mv", "fine")}
            rows.append(row.format(**cells) if isinstance(row, str) else row(**cells))
        path = tmp_path / "export.csv"
        path.write_text("\n".join([*filter(None, [header]), *edit(rows), footer]), "utf-8")
        return path

    return write


def assert_read(path, microvolts, atol=1e-6, **options):
    recording = read_recording(path, **options)
    assert find_recordings(path.parent) == [path]
    assert (recording.fs, recording.unit) == (250, "mV")
    np.testing.assert_allclose(recording.signal, microvolts / 1000, atol=atol)
    return recording


def each_second(extra):
    """Return an edit that puts a row of another stream after every 250th."""
    return lambda rows: [
        line
        for n, row in enumerate(rows)
        for line in [row, *[extra.format(t=n / 250 + 0.001)] * (n % 250 == 90)]
    ]


@pytest.mark.parametrize(
    "name",
    [
        "ECG (.05 - 150 Hz)",
        "ECG 0.5-100Hz",
        "ECG (0,05 bis 250 Hz)",
        "ECG DC–300 Hz",
        "ECG_LP100Hz",
        "ECG <100 Hz",
        "ECG 150 Hz",
    ],
)
def test_a_filters_band_is_no_rate(file, ecg, name):
    with pytest.raises(EcgexpError, match=r"no rate.*--fs"):
        read_recording(file(f"{name}\nmV", "{mv}"))
    assert_read(file(f"4 ms per sample\n{name}\nmV", "{mv}"), ecg)
    assert_read(file(f"time\t{name} [mV]", "{t}\t{mv}"), ecg)


@pytest.mark.parametrize(
    ("header", "row", "extra"),
    [
        ("time,source,value (uV)", "{t},ECG,{uv}", "{t},Heart Rate,71"),
        ("time,type,value (uV)", "{t},ecg,{uv}", "{t},acc,12,-980,33"),
        ("", "{t};ECG [uV];{uv}", "{t};HR [bpm];71"),
        ("fs=250", "ECG (uV),{uv}", "RR,812"),
        ("time,stream,uV", "{t},raw,{uv}", "{t},hr,71"),
        (
            "fs=2.5e+02\nindex,source,uV",
            lambda n, uv, **_: f"{n + (n + 159) // 250},{'ECG' if n else 'ecg'},{uv}",
            "0,HR,71",
        ),
        ("time,ecg (uV),hr", "{t},{uv},", "{t},,71"),
        ("time,hr,ecg (uV)", "{t},NaN,{uv}", "{t},71,NaN"),
        ("fs=250\necg (uV),hr", "{uv},", ",71"),
        ("fs=250\necg (uV)", "{uv}", "HR: 71"),
        ("fs=250\nV1 (uV),II (uV)", "{v1},{uv}", "BPM,71"),
        ("fs=250\nV1 (uV),II (uV)", "{v1},{uv}", "# 12,71"),
    ],
)
def test_rows_of_a_second_stream_are_no_samples(file, ecg, header, row, extra):
    assert_read(file(header, row, each_second(extra)), ecg)


def test_rows_of_a_second_stream_that_nothing_marks_are_refused(file):
    with pytest.raises(
        EcgexpError, match="rows between its even steps, first row 92, as if from a second stream"
    ):
        read_recording(file("time,ecg", "{t},{uv}", each_second("{t},71")))


def test_leads_that_take_turns_are_each_a_lead(file, heart):
    path = file("time,lead,value (uV)", "{t},V1,{v1}\n{t},II,{uv}")
    assert recording_leads(path) == ["V1", "II"]
    assert assert_read(path, heart()[:, 0]).lead == "II"
    assert_read(path, heart()[:, 1], lead="V1")
    assert assert_read(file("time,lead,value (uV)", "{t},V1,{v1}"), heart()[:, 1]).lead == "V1"
    path = file("time,channel,value (uV)", "{t},1,{v1}\n{t},2,{uv}")
    with pytest.raises(EcgexpError, match="--lead"):
        read_recording(path)
    assert_read(path, heart()[:, 0], lead="2")


def test_the_ecg_may_follow_all_rows_of_another_stream(file, ecg):
    assert_read(
        file(
            "time,sensor,uV",
            "{t},ECG,{uv}",
            lambda rows: [f"{n / 200},ACC,{n % 9}" for n in range(2400)] + rows,
        ),
        ecg,
    )


@pytest.mark.parametrize("words", [("phase", "rest ECG", "stress ECG"), ("type", "N", "V")])
def test_a_column_of_labels_is_no_stream(file, ecg, words):
    assert_read(
        file(f"time,{words[0]},ecg (uV)", lambda n, t, uv, **_: f"{t},{words[1 + n // 500 % 2]},{uv}"), ecg
    )


def test_a_rate_that_changes_within_the_file_is_refused(file):
    path = file(
        "Sample rate: 250 Hz\nECG", "{uv}", lambda rows: [*rows[:9], "Sample rate: 500 Hz", *rows[9:]]
    )
    with pytest.raises(EcgexpError, match="rate changes at line 12"):
        read_recording(path)


@pytest.mark.parametrize(
    "other",
    ["ECG_IBI_LL_RA", "ECGtoHR", "ecgHeartRate", "ECG RR", "ECG (ms)", "ECG [bpm]", "ECG_Periode", "D1"],
)
def test_what_is_computed_from_an_ecg_is_not_taken_for_it(file, ecg, other):
    assert assert_read(file(f"time,{other},ECG_raw (uV)", "{t},{rr},{uv}"), ecg).lead == "ECG_raw"


@pytest.mark.parametrize(("other", "fs"), [("D1", 250), ("C3", 250), ("ECG", 1)])
def test_nor_is_an_eeg_electrode_or_a_slow_channel(tmp_path, ecg, other, fs):
    signals = [
        edfio.EdfSignal(np.sin(np.arange(12 * fs)), fs, label=other),
        edfio.EdfSignal(ecg * 1.0, 250, label="EKG", physical_dimension="uV"),
    ]
    edfio.Edf(signals).write(tmp_path / "night.edf")
    assert_read(tmp_path / "night.edf", ecg, atol=1e-4)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("fs,250\nV1 (uV),II (uV)", "{v1},{uv}"),
        ("fs,250\nUnit,uV\nV1,II", lambda uv, v1, **_: f"{v1},{uv}"),
        ("time,ecg (uV)", "{t},{uv}"),
        ("fs,250\necg (uV)", "{uv}"),
        ("fs,250\necg (uV),note", "{uv}"),
    ],
)
def test_a_word_beside_the_first_row_changes_nothing(file, ecg, header, row):
    assert_read(file(header, row, lambda rows: [f"{rows[0]},start", *rows[1:]]), ecg)


def test_two_leads_of_counts_are_not_one_with_decimal_commas(file, ecg):
    path = file("Sampling rate: 250 Hz", lambda uv, v1, **_: f"{v1 + 2000},{uv + 2000}")
    with pytest.raises(EcgexpError, match="which of column 1, column 2"):
        read_recording(path)
    assert_read(path, ecg + 2000, lead=2, unit="uV")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time_s,ecg_uV,note", "{t},{uv}"),
        ("time_s;ecg_uV;note;by", "{t_};{uv}"),
        ("time,ecg,note\ns,uV", "{t},{uv}"),
        ("time,ecg\ns,uV", "{t},{uv},0"),
        ("time_s,ecg_uV", "{t},{uv},0"),
        ("time_s,ecg_uV,", "{t},{uv},{rr},1"),
        ("time_ms,ecg_uV", "{ms},{uv},{rr}"),
        ("time_s,ecg_uV,note", "{n},{t},{uv}"),
        ("time_s,ecg_uV\nRecording started", "{t},{uv}"),
        ("time_s,ecg_uV\n# Exported: Monday\n-,-", "{t},{uv},0"),
        ("time_s,ecg_uV", "{t},{uv},{v1},ok"),
        ('"time_s" "ecg_uV"', '"{n}" {t} {uv}'),
        ("time_s ecg_uV", "{t} {uv} 0"),
        ("ecg_uV", "{t},{uv}"),
        ("fs,250\necg_uV,resp", "{n},{uv},{rr}"),
    ],
)
def test_rows_with_more_or_fewer_cells_than_the_header_keep_the_names(file, ecg, header, row):
    assert assert_read(file(header, row), ecg).lead == "ecg"


@pytest.mark.parametrize(
    ("header", "row", "first", "is_gap"),
    [
        ("time,ecg (uV)", "{t},{uv}", "0.000,ERR", True),
        ("time,ecg (uV)", "{t},{uv}", "0.000", True),
        ("time,ecg (uV)", "{t},{uv}", "-66", True),
        ("time,ecg (uV)", "{t},{uv}", "0.0x0,{}", False),
        ("time,ecg (uV)", "{t},{uv}", "start,{}", False),
        ("time,ecg (uV)", "{t},{uv}", "\ufffd#.000,{}", False),
        ("", "{t},{uv}", "0.000,-6x6", True),
        ("fs,250\nECG (uV)", "{uv}", "-6x6", True),
        ("fs,250\nECG (uV)", "{uv}", "ERROR", True),
        ("fs,250\nECG (uV)", "{uv}", "-O.65", True),
        ("fs,250\nECG (uV)", "{uv}", "-66 uV", True),
        ("time,ecg (uV)", "{t},{uv}", "0.000 s,{}", False),
        ("fs,250", "{uv}", "12-66", True),
        ("fs,250\nV1,II", "{v1},{uv}", "??,{}", False),
    ],
)
def test_a_damaged_first_row_keeps_its_place(file, ecg, header, row, first, is_gap):
    path = file(header, row, lambda rows: [first.format(ecg[0]), *rows[1:]])
    assert_read(path, np.append(np.nan if is_gap else ecg[0], ecg[1:]), unit="uV")


@pytest.mark.parametrize(
    "line", ["0.05-40 Hz", "10.00 mm/mV", "3000 samples", "12 Jan 2024", "01.03.2024", "Gain: 1.25"]
)
def test_the_last_line_of_a_preamble_is_no_damaged_row(file, ecg, line):
    assert_read(file(f"Resting ECG\n{line}", "{uv}"), ecg, fs=250, unit="uV")


def test_the_rows_above_a_damaged_one_are_kept(file, ecg):
    path = file("", "{uv}", lambda rows: [*rows[:2], "4#1", *rows[3:]])
    assert_read(path, np.where(np.arange(len(ecg)) == 2, np.nan, ecg), fs=250, unit="uV")


def test_negative_numbers_in_brackets_are_not_taken_for_gaps(file):
    with pytest.raises(EcgexpError, match=r"'\(\d+\)' on line \d+ is not a number"):
        read_recording(file("time,ecg", lambda t, uv, **_: f"{t},{uv if uv >= 0 else f'({-uv})'}"))


def as_numbers(separator):
    """Return an edit that does what a spreadsheet does with cells: 065 becomes 65, and -0 becomes 0."""
    return lambda rows: [
        separator.join(
            f'"{cell}"' if separator in cell else cell if ";" in cell else str(int(cell))
            for cell in row.split(",")
        )
        for row in rows
    ]


WATCH = "Messrate;250 Hertz\n;\nAbleitung;Ableitung I\nEinheit;µV\n;"


@pytest.mark.parametrize(
    ("header", "row", "edit"),
    [
        (WATCH, "{fine_}", as_numbers(";")),
        (WATCH.replace(";", ","), "{fine_}", as_numbers(",")),
        ("fs;250\nEKG (mV);", "{mv_}", lambda rows: [row.replace(",", ";") for row in rows]),
        ("Zeit (s),EKG (mV)", "{t_},{mv_}", list),
        ("Zeit (s);EKG (mV),,", "{t_};{mv_}", as_numbers(",")),
        ("Zeit (s)\tEKG (µV)\t\t", "{t_},{fine_}", as_numbers("\t")),
    ],
)
def test_numbers_that_were_split_at_their_decimal_comma_are_joined(file, ecg, header, row, edit):
    fine = ecg + np.arange(len(ecg)) * 377 % 1000 / 1e3 - 0.5
    expected = np.where(np.abs(fine) < 1, np.abs(fine), fine)  # The sign of -0,4 µV is gone for good.
    recording = assert_read(file(header, row, edit), expected if "fine" in row else ecg)
    assert any("split at their decimal comma" in note for note in recording.notes)


@pytest.mark.parametrize(
    ("header", "row", "separator"),
    [
        ("fs;250\nEKG (mV);", "{mv_}", ";"),
        ("fs,250\nEKG (mV),", "{mv_}", ","),
        ('"Zeit;EKG";;', "{t_};{mv_}", ";"),
    ],
)
def test_or_refused_where_signs_are_lost(file, header, row, separator):
    with pytest.raises(EcgexpError, match="split at its decimal commas"):
        read_recording(file(header, row, as_numbers(separator)))


BIOPAC = "rest.acq\nRecording on: 2024-03-01 08:00:00\n4 msec/sample\n2 channels\n"
BIOPAC += "RSP (0 - 10 Hz)\nVolts\nECG (.05 - 150 Hz)\nmV\n"
LABCHART = "Interval=\t4 ms\nTimeFormat=\tStartOfBlock\nChannelTitle=\tPulse\tECG\nRange=\t10.000 V\t2.000 mV"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (BIOPAC + "CH1\tCH2\t\n3000\t3000\t", "{rr}\t{mv}\t"),
        (
            BIOPAC + "min,CH1,CH2,\n,3000 samples,3000 samples,",
            lambda n, rr, mv, **_: f"{n / 15000:.4g},{rr},{mv},",
        ),
        (BIOPAC + "milliSec\tCH1\tCH2", "{ms}\t{rr}\t{mv_}"),
        (BIOPAC.strip(), "{rr}\t{mv}"),
        (LABCHART, "{t}\t{rr}\t{mv}"),
        (LABCHART, "{t_}\t01/03/2024\t{rr}\t{mv_}"),
        (LABCHART + "\nUnitName=\t*\tµV\nTopValue=\t*\t10.000", "{rr}\t{uv}"),
        (LABCHART, lambda n, t, mv, **_: f"{t}\t5\t{mv}" + "\t#* sat up, 20 W" * (n % 700 == 0)),
    ],
)
def test_biopac_and_labchart(file, ecg, header, row):
    assert assert_read(file(header, row), ecg).lead.startswith("ECG")


def test_labcharts_blocks_follow_each_other_unless_their_rates_differ(file, ecg):
    header = LABCHART + "\nTopValue=\t*\t10.000"
    assert_read(
        file(header, "{rr}\t{mv}", lambda rows: [*rows[:900], header.replace("10.0", "5.0"), *rows[900:]]),
        ecg,
    )
    with pytest.raises(EcgexpError, match="rate changes"):
        read_recording(
            file(
                header, "{rr}\t{mv}", lambda rows: [*rows[:900], header.replace("4 ms", "1 ms"), *rows[900:]]
            )
        )


def test_samples_in_one_cell(file, ecg):
    withings = "date,type,frequency,duration,wearposition,signal,doctor_name"

    def readings(*repeats):
        return lambda rows: [f'"2024-03-01 08:00:00",ecg,250,12,1,"{",".join(rows * n)}",' for n in repeats]

    assert_read(file(withings, "{uv}", readings(1)), ecg)
    resaved = withings.upper().replace(",", ";")
    assert_read(file(resaved, "{uv}", lambda rows: [f"2024-03-01;ecg;2,50E+02;12;1;{','.join(rows)};"]), ecg)
    path = file(withings, "{uv}", readings(1, 12))
    with pytest.raises(EcgexpError, match=r"2 readings.*--lead 1 to --lead 2"):
        read_recording(path)
    assert_read(path, np.tile(ecg, 12), lead=2)
    path = file("reading_id,heart_rate,waveform_samples", "{uv}", lambda rows: [f"1,66,[{'  '.join(rows)}]"])
    with pytest.raises(EcgexpError, match=r"no rate.*--fs.*250 Hz"):
        read_recording(path)
    assert_read(path, ecg, fs=250, unit="uV")
    assert_read(file("id;sampling_rate;ecg_mV", "{mv}", lambda rows: [f'7;250;"[{", ".join(rows)}]"']), ecg)


def test_packets_of_samples_keep_their_times(file, ecg):
    def packets(rows):
        return [f'{4 * n},"[{",".join(rows[n : n + 50])}]"' for n in range(0, len(rows), 50) if n != 500]

    expected = np.where(np.arange(len(ecg)) // 50 == 10, np.nan, ecg)
    assert_read(file("time_ms,samples_uV", "{uv}", packets), expected)


@pytest.mark.parametrize("header", ["", ",".join([*(f"ecg_{n}" for n in range(150)), "label"])])
def test_a_table_of_cut_beats_is_called_that(tmp_path, ecg, header):
    beats = [[*ecg[start : start + 150], start % 3] for start in range(0, 2800, 70)]
    np.savetxt(tmp_path / "beats.csv", beats, "%d", ",", header=header, comments="")
    with pytest.raises(EcgexpError, match=r"table of beats.*dataset=table"):
        read_recording(tmp_path / "beats.csv", fs=250)


def test_many_channels_are_not(file, ecg):
    names = ",".join(f"E{n}" for n in range(60))
    noise = np.random.default_rng(0).integers(-50, 50, (len(ecg), 60)).astype(str)
    assert_read(file(f"time,{names},ECG (uV)", lambda n, t, uv, **_: f"{t},{','.join(noise[n])},{uv}"), ecg)


GUESSES = [
    ("ECG 2000 Hz", "{uv}", r"2000 Hz in its header.*--fs", {"fs": 250}),
    ("ticks,ECG", lambda n, uv, **_: f"{n / 10},{uv}", r"ticks was taken to be times.*--fs", {"fs": 250}),
    (
        "time,ECG aux,ch2",
        lambda n, t, uv, **_: f"{t},{np.sin(n / 99):.4f},{uv}",
        r"ECG aux was taken.*--lead",
        {"lead": "ch2"},
    ),
    (
        "time,ecg",
        lambda n, t, uv, **_: f"{t},{np.sin(n / 99):.4f},{uv}",
        r"column 2 was taken.*--lead",
        {"lead": "3"},
    ),
]


@pytest.mark.parametrize(("header", "row", "message", "options"), GUESSES, ids=range(len(GUESSES)))
def test_a_guess_that_gives_no_ecg_is_named_with_the_option_that_settles_it(
    file, ecg, header, row, message, options
):
    path = file(header, row)
    with pytest.raises(EcgexpError, match=f"does not look like an ECG.*{message}"):
        read_file(path, read_recording, None, ())
    with pytest.warns(UserWarning, match=message):
        ecgexp.read_recording(path)
    assert assert_read(path, ecg, unit="uV", **options).guesses == ()


@pytest.mark.parametrize(("fs", "fault"), [(100, "beats a minute"), (750, "narrower|beats a minute")])
def test_a_guessed_rate_must_give_a_hearts_pace(file, fs, fault):
    with pytest.raises(EcgexpError, match=f"({fault}).*--fs"):
        read_file(file(f"ECG ({fs} Hz)", "{uv}"), read_recording, None, ())


def test_a_guess_that_gives_an_ecg_stands(file):
    recording = read_file(file("ECG (250 Hz)", "{uv}"), read_recording, None, ())
    assert (recording.fs, len(recording.guesses)) == (250, 1)


def test_training_checks_guesses_too_and_names_its_own_settings(file):
    folder = file(*GUESSES[2][:2]).parent
    (folder / "export.labels.csv").write_text("time_s,label\n1,N\n2,N\n")
    database = Source("own", "ecgexp.recordings.databases.folder.Folder", path=str(folder)).open()
    with pytest.raises(EcgexpError, match=r"ECG aux was taken.*dataset\.lead=NAME"):
        next(read_record(database, "export", None, ()))
