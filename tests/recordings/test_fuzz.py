"""Damaged files give a signal or a clear error, quickly, in a process whose memory is capped.

ECGEXP_TEST_FUZZ sets the number of files of each kind.
"""

import json
import os
import random
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from ecgexp.recordings.formats.annotations import write_annotations
from ecgexp.recordings.recording import Annotations

pytestmark = [pytest.mark.long, pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")]

ROUNDS = int(os.environ.get("ECGEXP_TEST_FUZZ", 150))
CAPPED = """
import json, resource, signal, sys, warnings
from pathlib import Path
import psutil
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.annotations import read_annotations
from ecgexp.recordings.formats.reading import find_recordings, open_recording
from ecgexp.recordings.formats.text.named_columns import named_rows
from ecgexp.recordings.tables.cells import read_cells

class TooSlow(BaseException):
    pass

def too_slow(*arguments):
    raise TooSlow

def recording(path):
    samples = open_recording(path, fs=None).signal
    samples[:10_000], samples[len(samples) - 10 :]

def outcome(read, path):
    signal.setitimer(signal.ITIMER_PROF, 5)  # Seconds of CPU time, so a busy machine does not matter.
    try:
        with warnings.catch_warnings(action="error"):
            read(path)
        return "read"
    except EcgexpError as error:
        message = str(error)
        is_clear = path.parent.name in message and message.count("\\n") <= 1 and len(message) < 900
        return "refused" if is_clear else message
    except (Exception, TooSlow) as error:
        return repr(error)

whole, *paths = map(Path, sys.stdin.read().splitlines())
open_recording(whole)  # Libraries load, and reserve their memory, before the cap.
cap = psutil.Process().memory_info().data + 400 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
signal.signal(signal.SIGPROF, too_slow)
readers = {
    "recording": recording,
    "annotations": lambda path: read_annotations(path, 360),
    "beats": read_cells,
    "columns": lambda path: named_rows(path, ["label"]),
    "folder": lambda path: find_recordings(path.parent),
}
print(json.dumps({f"{name} {path}": outcome(readers[name], path) for path in paths for name in sys.argv[1:]}))
"""
SEEDS = [
    "Zeit (ms);EKG (µV)\n" + "".join(f"{4 * n},0;{n * 37 % 900 - 400}\n" for n in range(40)),
    "Sample Rate,512 hertz\nUnit,µV\n\n" + "".join(f"{n * 7 % 90},0{n}\n" for n in range(40)),
    "time\tII\n(s)\t(mV)\n" + "".join(f"1.2.2024 08:00:00.{n:02}\t{n % 7}.5\n" for n in range(40)),
    '# {"a": {"column": ["n", "A"], "label": ["A"], "sensor": ["ECG"], "fs": 100}}\n' + "1 500\n2 510\n" * 20,
    "time_s,label\n" + "".join(f"{n}.5,N\n" for n in range(20)),
    "Time Sample # Type\n" + "".join(f"0:{n:02}.000 {n * 360} N 0 0 0\n" for n in range(20)),
    "a.acq\n4 msec/sample\n1 channels\nECG\nmV\nsec\tCH1\n\t40 samples\n" + "0.004\t0.5\n0.008\t1\n" * 20,
    "Interval=\t0.004 s\nChannelTitle=\tECG\nUnitName=\tmV\n"
    + "".join(f"{n / 250}\t{n % 7}\n" for n in range(40)),
    'date,frequency,wearposition,signal\n"2024-01-01 08:00:00",300,1,"' + "-65,7," * 30 + '1"\n',
    "time_ms,ecg\n" + "".join(f"{48 * n},[{'3 -4 ' * 6}]\n" for n in range(20)),
    "time,source,value\n"
    + "".join(f"08:00:00.{4 * n:03},{'ECG' if n % 9 else 'HR'},{n % 7}\n" for n in range(40)),
    "fs;250\nEKG;\n" + "".join(f"{n * 37 % 900 - 400};{n * 377 % 1000}\n" for n in range(60)),
    "".join(f"x{n}," for n in range(20)) + "label\n" + ("0.25,-1.5,3,1.125," * 5 + "N\n") * 12,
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


def damaged_text(rng):
    text = rng.choice(SEEDS)
    for _ in range(rng.choice([1, 2, 5, 30])):
        start = rng.randrange(rng.choice([40, len(text)]) + 1)
        stop = start + rng.choice([0, 0, 1, 3, 20, 2000])
        splinter = rng.choice(SPLINTERS)
        edits = [text[:start] + splinter + text[stop:], text.replace(rng.choice(SPLINTERS), splinter)]
        text = rng.choice([*edits, edits[0], text[:stop] + text[start:]])[:5000]
    content = text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace")
    return content + rng.randbytes(rng.choice([0, 0, 0, 1, 50]))


FIELDS = [
    b"\0\0",
    b"\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\0\x80",
    b"0 ",
    b"-5 ",
    b"99999999",
    b"1e-300",
    b"nan",
    b"/",
    b"x9",
]


def damaged_bytes(content, rng):
    for _ in range(rng.choice([1, 1, 2, 8])):
        start = rng.randrange(min(rng.choice([300, 1100, len(content)]), len(content)) + 1)
        field = rng.choice([*FIELDS, rng.randbytes(1), rng.randbytes(4)])
        stop = start + rng.choice([len(field)] * 5 + [0, 9, len(content)])
        content = content[:start] + field + content[stop:]
    return content


def assert_survives(whole, paths, *readers):
    listed = "\n".join(map(str, [whole, *paths]))
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *readers], input=listed, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    assert {case: outcome for case, outcome in outcomes.items() if outcome not in ("read", "refused")} == {}
    assert min(Counter(outcomes.values())[kind] for kind in ("read", "refused")) > 0


def folders(root, count=ROUNDS):
    for seed in range(count):
        (root / f"case{seed}").mkdir()
        yield root / f"case{seed}", random.Random(seed)


@pytest.fixture
def leads(heart):
    return {"V1": heart(seconds=1)[:, 1], "II": heart(seconds=1)[:, 0]}


def test_text(tmp_path, write_as, leads):
    for folder, rng in folders(tmp_path, 3 * ROUNDS):
        (folder / "a.csv").write_bytes(damaged_text(rng))
    whole = write_as("text", tmp_path / "a", leads)
    assert_survives(
        whole, sorted(tmp_path.glob("*/a.csv")), "recording", "annotations", "beats", "columns", "folder"
    )


@pytest.mark.parametrize("name", ["WFDB", "EDF", "ISHNE", "HL7 aECG", "DICOM", "NumPy", "Excel", "Parquet"])
def test_other_formats(tmp_path, write_as, leads, name):
    whole = write_as(name, tmp_path / "a", leads)
    parts = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    for folder, rng in folders(tmp_path):
        for part, content in parts.items():
            (folder / part).write_bytes(damaged_bytes(content, rng) if part == whole.name else content)
    assert_survives(whole, sorted(tmp_path.glob(f"*/{whole.name}")), "recording", "folder")


def test_wfdb_annotations(tmp_path, write_as, leads):
    write_annotations(tmp_path / "a.atr", Annotations(np.arange(40) ** 3, np.array(list("NV+~" * 10))), 250)
    for folder, rng in folders(tmp_path):
        (folder / "a.atr").write_bytes(damaged_bytes((tmp_path / "a.atr").read_bytes(), rng))
    assert_survives(write_as("EDF", tmp_path / "a", leads), sorted(tmp_path.glob("*/a.atr")), "annotations")
