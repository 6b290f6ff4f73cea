"""Files past the limits are refused, and long ones read, in a process whose memory is capped."""

import json
import subprocess
import sys

import edfio
import numpy as np
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")

CAPPED = """
import json, resource, sys
import psutil
from ecgexp.errors import EcgexpError
from ecgexp.recordings.formats.reading import read_recording

def outcome(path):
    try:
        return len(read_recording(path).signal)
    except EcgexpError as error:
        return str(error)

import wfdb
outcome(sys.argv[1])  # Libraries load, and reserve their memory, before the cap.
cap = psutil.Process().memory_info().data + 300 * 2**20
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
print(json.dumps([outcome(path) for path in sys.argv[2:]]))
"""
DAY = 24 * 3600 * 360
ROWS = "time,ecg\n" + "".join(f"{row / 250},{row % 7}\n" for row in range(100))


def edf_header(folder, records, channels=1):
    signals = [edfio.EdfSignal(np.arange(720.0), 360, label="ECG")]
    edfio.Edf(signals).write(folder / "template")
    content = (folder / "template").read_bytes()
    return content[:236] + f"{records:<8}1       {channels:<4}".encode() + content[256:512]


def capped(folder, files):
    """`files` gives each name its content and, if that is to be padded, its size."""
    for name, (content, size) in {"small.csv": (ROWS, None), **files}.items():
        with (folder / name).open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.truncate(size)  # The padding takes no room on disk.
    names = [name for name in files if not name.endswith(".dat")]
    command = [sys.executable, "-c", CAPPED, "small.csv", *names]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return dict(zip(names, json.loads(done.stdout), strict=True))


def test_files_past_the_limits_are_refused(tmp_path):
    cases = {
        "huge.csv": (ROWS, 17 * 2**30, "limit for such a file is 16,384 MB"),
        "one_line.csv": ("0.5," * 1000, 2**30, "line of over 65,536 characters"),
        "late_line.csv": (ROWS * 2000 + "1" * 70_000, None, "line of over 65,536 characters"),
        "wide.csv": ("0.5," * 1999 + "1\n", None, "2,000 channels or columns"),
        "leap.csv": (ROWS + "1e9,0\n", None, "limit is 2,000,000,000"),
        "preamble.csv": ("words\n" * 1001 + ROWS, None, "first 1,000 lines"),
        "huge.hea": ("huge 1 360\n", 2**30, "limit for such a file is 16 MB"),
        "wide.hea": ("wide 999999999 360\n", None, "999,999,999 channels"),
        "claims.hea": ("claims 1 360 99999999999\nbig.dat 16\n", None, "is truncated"),
        "long.hea": ("long 1 360\nbig.dat 16\n", None, "limit is 2,000,000,000"),
        "too_much.hea": ("too_much 1 360 1000000000\nbig.dat 16\n", None, "does not fit in memory"),
        "claims.edf": (edf_header(tmp_path, 99_999_999), 2**20, "is truncated"),
        "wide.edf": (edf_header(tmp_path, 1, 9999), None, "9,999 channels"),
        "long.edf": (edf_header(tmp_path, -1), 2**33, "limit is 2,000,000,000"),
    }
    files = {name: case[:2] for name, case in cases.items()} | {"big.dat": (b"", 2**33)}
    for name, outcome in capped(tmp_path, files).items():
        assert cases[name][2] in str(outcome), name


@pytest.mark.long
def test_a_day_of_a_file_with_many_channels_needs_memory_for_one_lead(tmp_path):
    signals = "".join(f"day.dat 16 200 16 0 0 0 0 V{number}\n" for number in range(1, 5))
    files = {
        "day.hea": (f"day 4 360 {DAY}\n{signals}", None),
        "day.dat": (b"", 8 * DAY),
        "day.edf": (edf_header(tmp_path, 24 * 3600), 512 + 2 * DAY),
        "hours.csv": ("fs,360\nECG\n" + "0.125\n-1.5\n" * (DAY // 16), None),
    }
    assert capped(tmp_path, files) == {"day.hea": DAY, "day.edf": DAY, "hours.csv": DAY // 8}
