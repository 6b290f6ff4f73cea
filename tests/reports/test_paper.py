from dataclasses import replace

import numpy as np
import pytest

from ecgexp.recordings.named_leads import TWELVE_LEADS
from ecgexp.recordings.recording import Recording
from ecgexp.reports.paper import sheet_of


def record(names, millivolts, unit="mV"):
    """Twelve seconds at 100 Hz, with a spike in each second and an offset."""
    signal = np.where(np.arange(1200) % 100 == 20, millivolts, 0.0) + 7
    first, *others = (Recording(name="test", signal=signal, fs=100.0, lead=name, unit=unit) for name in names)
    return replace(first, other_leads=tuple(others))


def test_twelve_leads_in_any_order_and_case_lie_as_a_machine_prints_them():
    sheet = sheet_of(record([name.upper() for name in reversed(TWELVE_LEADS)], 1.0))
    rows = {}
    for trace in sheet.traces:
        rows.setdefault(trace.y, []).append(trace.lead)
    assert [" ".join(row) for row in rows.values()] == ["I aVR V1 V4", "II aVL V2 V5", "III aVF V3 V6", "II"]
    assert sorted({trace.x for trace in sheet.traces}) == [0, 62.5, 125, 187.5]
    assert (sheet.scale, sheet.seconds, sheet.step) == ("25 mm/s, 10 mm/mV", 10, 0.25)
    assert sheet.traces[-1].path.count("1 -1000 1 1000") == 10  # In hundredths of a millimetre.


def test_the_sheet_grows_to_hold_a_tall_complex():
    sheet = sheet_of(record(["I", "II"], 4.0))
    assert sheet.top == pytest.approx(sheet.traces[0].y - 40)


def test_a_signal_without_a_unit_is_scaled_to_fit_and_gets_no_calibration_pulse():
    sheet = sheet_of(record(["ECG"], 900.0, unit=""))
    assert (sheet.top, sheet.calibrated, sheet.scale) == (0, False, "25 mm/s, amplitude scaled to fit")
