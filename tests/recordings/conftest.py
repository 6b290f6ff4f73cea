import base64
import hashlib
import threading
import time
import warnings
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pooch
import pytest

from ecgexp.recordings.databases import download
from ecgexp.recordings.databases.synthesis import FS, simulate


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.removeprefix(self.server.folder)
        server.requests.append(name)
        fault = server.faults[name].pop(0) if server.faults.get(name) else None
        if fault == "stall":
            return time.sleep(1)
        if isinstance(fault, int) or name not in server.files:
            return self.send_error(fault or 404)
        body = server.files[name]
        self.send_response(200)
        if fault != "cut silently":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        half = body[: len(body) // 2]
        self.wfile.write({"cut": half, "cut silently": half, "garble": body[::-1]}.get(fault, body))

    def log_message(self, *arguments):
        pass


class MirrorServer(ThreadingHTTPServer):
    """PhysioNet's layout on loopback. `faults[name]` lists what goes wrong with the next requests."""

    request_queue_size = 32

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/files"
        self.folder = "/files/db/1.0.0/"
        self.files, self.faults, self.requests = {}, {}, []

    def publish(self, files):
        sums = "".join(f"{hashlib.sha256(content).hexdigest()} {name}\n" for name, content in files.items())
        self.files = files | {"SHA256SUMS.txt": sums.encode()}


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda seconds: None))
    with MirrorServer() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(autouse=True)
def data(tmp_path_factory, monkeypatch):
    """An empty data folder, and a default mirror that is no address, so no test can reach PhysioNet."""
    folder = tmp_path_factory.mktemp("data")
    monkeypatch.setenv("ECGEXP_DATA", str(folder))
    monkeypatch.setattr(download, "DEFAULT_MIRROR", "no-mirror-in-tests")
    return folder


@pytest.fixture(scope="session")
def heart():
    """Return a simulated ECG in whole microvolts, shape (samples, 2), at any rate: leads II and V1."""
    signal = simulate(0, 12, 0)[0]

    def sampled(fs=250, seconds=12):
        times, own = np.arange(round(seconds * fs)) / fs, np.arange(len(signal)) / FS
        return np.rint([np.interp(times, own, lead) * 1000 for lead in signal.T]).astype(int).T

    return sampled


# Each takes a path without its extension, and microvolts by lead at 250 Hz, and returns the file to read.
# All but those of XML leave the writing to another library.


def write_wfdb(stem, leads):
    import wfdb

    each = len(leads)
    settings = {"fmt": ["16"] * each, "adc_gain": [1000] * each, "baseline": [0] * each}
    digital = np.column_stack(list(leads.values()))
    wfdb.wrsamp(
        stem.name, 250, ["mV"] * each, list(leads), d_signal=digital, write_dir=str(stem.parent), **settings
    )
    return stem.with_suffix(".hea")


def write_edf(stem, leads):
    import edfio

    scale = {"physical_dimension": "uV", "physical_range": (-32768, 32767)}
    signals = [edfio.EdfSignal(values * 1.0, 250, label=name, **scale) for name, values in leads.items()]
    edfio.Edf(signals).write(stem.with_suffix(".edf"))
    return stem.with_suffix(".edf")


def frame(leads):
    import pandas as pd

    table = pd.DataFrame({f"{name} (uV)": values for name, values in leads.items()})
    return table.set_axis(pd.date_range("2024-03-01 23:59:58", periods=len(table), freq="4ms", name="time"))


def write_text(stem, leads):
    frame(leads).to_csv(stem.with_suffix(".csv"))
    return stem.with_suffix(".csv")


def write_excel(stem, leads):
    frame(leads).to_excel(stem.with_suffix(".xlsx"), engine="xlsxwriter")
    return stem.with_suffix(".xlsx")


def write_parquet(stem, leads):
    frame(leads).to_parquet(stem.with_suffix(".parquet"), row_group_size=700)
    return stem.with_suffix(".parquet")


def write_numpy(stem, leads):
    np.savez_compressed(stem, data=np.array(list(leads.values())), leads=list(leads), fs=250, unit="uV")
    return stem.with_suffix(".npz")


def write_matlab(stem, leads):
    from scipy.io import savemat

    names = np.array(list(leads), object)
    content = {"data": np.column_stack(list(leads.values())), "labels": names, "Fs": 250.0, "units": "uV"}
    savemat(stem.with_suffix(".mat"), {"holter": content})
    return stem.with_suffix(".mat")


def write_ishne(stem, leads):
    from ishneholterlib import Holter, Lead

    path = stem.with_suffix(".ecg")
    path.write_bytes(b"ISHNE1.0".ljust(522, b"\0"))
    holter = Holter(str(path), check_valid=False)
    holter.lead = [Lead({"I": 5, "II": 6, "V1": 11}.get(name, 0), 1, 500) for name in leads]
    for lead, values in zip(holter.lead, leads.values(), strict=True):
        lead.data = (2 * values).astype(np.int16)
    holter.sr, holter.var_block, holter.recorder_type = 250, b"a comment", b"digital"
    holter.first_name = holter.last_name = holter.id = holter.proprietary = holter.copyright = (
        holter.reserved
    ) = ""
    holter.write_file(overwrite=True, convert_data=False)
    return path


def write_dicom(stem, leads):
    import pydicom

    def item(**elements):
        dataset = pydicom.Dataset()
        dataset.update(elements)
        return dataset

    definitions = [
        item(
            ChannelSourceSequence=[item(CodeMeaning=f"Lead {name}")],
            ChannelSensitivity=0.25,
            ChannelSensitivityCorrectionFactor=2,
            ChannelBaseline=10,
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
        )
        for name in leads
    ]
    digital = 2 * (np.column_stack(list(leads.values())) - 10).astype("<i2")
    groups = [
        item(
            MultiplexGroupLabel=label,
            NumberOfWaveformChannels=len(leads),
            NumberOfWaveformSamples=len(samples),
            SamplingFrequency=250,
            ChannelDefinitionSequence=definitions,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            WaveformData=samples.tobytes(),
        )
        for label, samples in (("MEDIAN BEAT", digital[:200]), ("RHYTHM", digital))
    ]
    general_ecg = "1.2.840.10008.5.1.4.1.1.9.1.2"
    dataset = item(SOPClassUID=general_ecg, SOPInstanceUID="1.2.3", WaveformSequence=groups)
    dataset.save_as(stem.with_suffix(".dcm"), implicit_vr=True, enforce_file_format=True)
    return stem.with_suffix(".dcm")


def write_aecg(stem, leads):
    def sequences(length):
        time = '<head value="20240301"/><increment value="4" unit="ms"/>'
        time = f'<code code="TIME_ABSOLUTE"/><value>{time}</value>'
        signals = [
            f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="0.01" unit="mV"/>'
            '<scale value="0.5" unit="uV"/>'
            f"<digits>{' '.join(map(str, 2 * (values[:length] - 10)))}</digits></value>"
            for name, values in leads.items()
        ]
        inner = "".join(f"<component><sequence>{one}</sequence></component>\n" for one in (time, *signals))
        return f"<component><sequenceSet>{inner}</sequenceSet></component>"

    derived = f"<derivation><derivedSeries>{sequences(200)}</derivedSeries></derivation>"
    stem.with_suffix(".xml").write_text(
        '<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3">'
        f"<component><series>{sequences(None)}{derived}</series></component></AnnotatedECG>"
    )
    return stem.with_suffix(".xml")


def write_muse(stem, leads):
    def waveform(kind, length):
        data = "".join(
            f"<LeadData><LeadSampleCountTotal>{len(values[:length])}</LeadSampleCountTotal>"
            "<LeadAmplitudeUnitsPerBit>0,5</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID><WaveFormData>\n"
            f"{base64.encodebytes((2 * values[:length]).astype('<i2').tobytes()).decode()}"
            "</WaveFormData></LeadData>"
            for name, values in leads.items()
        )
        rate = "<SampleBase>25</SampleBase><SampleExponent>1</SampleExponent>"
        return f"<Waveform><WaveformType>{kind}</WaveformType>{rate}{data}</Waveform>"

    stem.with_suffix(".xml").write_text(
        '<?xml version="1.0" encoding="Windows-1252"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        "<RestingECG><PatientDemographics><PatientLastName>Šmíd</PatientLastName></PatientDemographics>"
        f"{waveform('Median', 200)}{waveform('Rhythm', None)}</RestingECG>",
        "cp1252",
    )
    return stem.with_suffix(".xml")


WRITERS = {
    "WFDB": write_wfdb,
    "EDF": write_edf,
    "text": write_text,
    "ISHNE": write_ishne,
    "DICOM": write_dicom,
    "HL7 aECG": write_aecg,
    "GE MUSE": write_muse,
    "Excel": write_excel,
    "Parquet": write_parquet,
    "NumPy": write_numpy,
    "MATLAB": write_matlab,
}


@pytest.fixture(scope="session")
def write_as():
    """Write leads in the format of that name. A format without a writer here fails every test of formats."""

    def write(name, stem, leads):
        with warnings.catch_warnings(action="ignore"):
            return WRITERS[name](stem, leads)

    return write
