"""What a classifier made of one input: a table, a summary for programs, and the same in words."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ecgexp.arrays import Columns, Floats, Indices, Signal, Strings
from ecgexp.beats.channels import lead_names
from ecgexp.dsp.quality import Stretch
from ecgexp.evaluation.predictions import Truth
from ecgexp.inference.classifier import Description
from ecgexp.recordings.recording import Annotations, Recording
from ecgexp.wording import clock, listed

if TYPE_CHECKING:
    import pandas as pd


PLAUSIBLE_BPM = (30, 220)
NO_ANNOTATIONS = Annotations(np.empty(0, int), np.empty(0, str))


@dataclass(frozen=True, eq=False)
class Labelled(ABC):
    description: Description
    outputs: Floats
    """Shape (rows, outputs)."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """Return plain values, fit for JSON. What is undefined is None; `warnings` lists any doubts."""

    @abstractmethod
    def lines(self) -> dict[str, str]:
        """Return the summary in words, by heading."""

    def columns(self) -> Columns:
        return self.description.target.columns(self.outputs)

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns())

    def annotations(self) -> Annotations:
        """Return the labels of its beats and rhythms as WFDB annotations."""
        return NO_ANNOTATIONS

    def against_truth(self, start_s: float) -> tuple[Indices, Truth, Floats]:
        """Return the position, truth and outputs of each row that a database gives the truth of."""
        raise NotImplementedError

    def counts(self) -> dict[str, int]:
        """Return how many rows are of each class."""
        target = self.description.target
        counts = target.encode(target.decisions(self.outputs)).sum(axis=0, dtype=np.int64)
        return dict(zip(target.names, counts.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class LabelledRecording(Labelled):
    """One whose beats were looked for."""

    recording: Recording[Signal]
    samples: Indices
    """Where each row lies, at the recording's own rate."""
    beats: Indices
    """The R peaks."""
    unreadable: tuple[Stretch, ...]

    @property
    def labels(self) -> Strings:
        return np.asarray(np.array(self.description.scheme.names)[self.outputs.argmax(axis=1)])

    @property
    def confidence(self) -> Floats:
        return np.asarray(self.outputs.max(axis=1))

    @abstractmethod
    def findings(self) -> dict[str, str]:
        """Return the `lines` that say what the model found."""

    def columns(self) -> Columns:
        return {"sample": self.samples, "time_s": self.samples / self.recording.fs, **super().columns()}

    def summary(self) -> dict[str, Any]:
        recording, rate = self.recording, self.heart_rate()
        return {
            **signal_summary(recording),
            "beats": len(self.beats),
            "heart_rate_bpm": rate,
            "unreadable": [
                {"start_s": start / recording.fs, "stop_s": stop / recording.fs, "reason": reason}
                for start, stop, reason in self.unreadable
            ],
            "warnings": _doubts(rate, recording.fs),
        }

    def lines(self) -> dict[str, str]:
        summary = self.summary()
        lines = {"Signal": signal_line(self.recording), **self.findings()}
        if summary["heart_rate_bpm"] is not None:
            doubt = (
                "; is the sampling rate right?" if _doubts(summary["heart_rate_bpm"], summary["fs"]) else ""
            )
            lines["Heart rate"] = f"{summary['heart_rate_bpm']:.0f} bpm{doubt}"
        if summary.get("episodes"):
            burden = 100 * summary["af_burden"]
            lines["Fibrillation"] = f"{burden:.1f} % of the time: {_spans(summary['episodes'])}"
        elif "episodes" in summary:
            lines["Fibrillation"] = "none found"
        if summary["unreadable"]:
            seconds = sum(span["stop_s"] - span["start_s"] for span in summary["unreadable"])
            lines["Unreadable"] = f"{seconds:,.1f} s: {_spans(summary['unreadable'])}"
        return lines

    def whole_intervals(self) -> Indices:
        """Return the numbers of the RR intervals that no unreadable stretch interrupts."""
        starts = [stretch.start for stretch in self.unreadable]
        return np.flatnonzero(np.diff(np.searchsorted(starts, self.beats)) == 0)

    def heart_rate(self) -> float | None:
        intervals = np.diff(self.beats)[self.whole_intervals()]
        return float(60 * self.recording.fs / intervals.mean()) if len(intervals) else None


def signal_summary(recording: Recording[Signal]) -> dict[str, Any]:
    return {
        "record": recording.name,
        "lead": lead_names(recording),
        "fs": recording.fs,
        "unit": recording.unit,
        "duration_s": len(recording.signal) / recording.fs,
    }


def signal_line(recording: Recording[Signal]) -> str:
    return f"lead {lead_names(recording)}, {recording.fs:g} Hz, {clock(len(recording.signal) / recording.fs)}"


def _spans(spans: list[dict[str, Any]]) -> str:
    texts = [
        f"{clock(span['start_s'])} to {clock(span['stop_s'])} {span.get('reason', '')}" for span in spans
    ]
    return listed([text.strip() for text in texts], 5)


def _doubts(heart_rate: float | None, fs: float) -> list[str]:
    slowest, fastest = PLAUSIBLE_BPM
    if heart_rate is None or slowest <= heart_rate <= fastest:
        return []
    return [
        f"A heart rate of {heart_rate:.0f} bpm is outside the plausible {slowest} to {fastest}. "
        f"Check that the sampling rate is {fs:g} Hz, and that the lead is an ECG."
    ]
