"""A recording with a label for each beat, its events, and its episodes of fibrillation."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ecgexp.arrays import Columns, Floats, Indices, Mask, Strings
from ecgexp.dsp.bridging import united
from ecgexp.dsp.matching import overlaps
from ecgexp.dsp.pieces import no_spans
from ecgexp.dsp.quality import spans_of
from ecgexp.dsp.standstill import PAUSE_S, without_beats
from ecgexp.evaluation.ec57 import pair_beats
from ecgexp.evaluation.predictions import Truth
from ecgexp.inference.episodes import AF, episodes, rhythm_marks
from ecgexp.inference.events import Event, ectopic_runs, event_lines, sustained_rates
from ecgexp.inference.hours import HOUR_S, hours_of
from ecgexp.inference.labelled import LabelledRecording
from ecgexp.recordings.recording import FLUTTER, QUALITY, Annotations
from ecgexp.wording import clock, listed

# Premature, escape and fusion beats. Bundle branch block and paced beats are abnormal, but not ectopic.
ECTOPIC_SYMBOLS = tuple("AaJSVrFejnE")
RUN_SYMBOLS = {"ventricular_run": tuple("VrE"), "supraventricular_run": tuple("AaJS")}


@dataclass(frozen=True, eq=False)
class LabelledBeats(LabelledRecording):
    fibrillating: Mask | None = None
    """For each beat. None if the classifier cannot tell."""
    flutter: Indices = field(default_factory=no_spans)
    """The first and stop samples of ventricular flutter or fibrillation, shape (stretches, 2)."""
    not_paused: Indices = field(default_factory=no_spans)
    """Likewise, where the lack of a beat is no pause: given beats may be only some of them."""
    wide_and_fast: Indices = field(default_factory=no_spans)
    """Likewise, the tachycardias of wide complexes whose origin one lead cannot tell."""

    @cached_property
    def events(self) -> list[Event]:
        """In time order."""
        fs, length = self.recording.fs, len(self.recording.signal)
        excluded = np.vstack([spans_of(self.unreadable), self.flutter, self.not_paused])
        found = [Event("pause", *span) for span in without_beats(self.beats, excluded, fs, length).tolist()]
        found += [Event("ventricular_flutter", *span) for span in self.flutter.tolist()]
        linked = np.zeros(len(self.beats) - 1, bool)
        linked[self.whole_intervals()] = True
        linked &= np.diff(self.beats) < PAUSE_S * fs
        symbols = self._symbols()
        for kind, members in RUN_SYMBOLS.items():
            found += ectopic_runs(kind, self.beats, np.isin(symbols, members), linked)
        found += sustained_rates(self.beats, linked, fs)
        return sorted(found, key=lambda event: event.start)

    def whole_intervals(self) -> Indices:
        fluttering = np.searchsorted(self.beats, self.flutter.sum(axis=1) // 2) - 1
        whole = super().whole_intervals()
        return whole[~np.isin(whole, fluttering)]

    @cached_property
    def episodes(self) -> Indices:
        """The first and stop samples of each episode of fibrillation, shape (episodes, 2)."""
        inside = np.zeros(len(self.samples), bool) if self.fibrillating is None else self.fibrillating
        return episodes(inside, self.samples, self.recording.fs, len(self.recording.signal))

    def columns(self) -> Columns:
        if self.fibrillating is None:
            return super().columns()
        return super().columns() | {"rhythm": np.where(self.fibrillating, AF, "")}

    def annotations(self) -> Annotations:
        length = len(self.recording.signal)
        marks = rhythm_marks(self.episodes, length)
        for spans, ends in ((self.flutter, FLUTTER), (united(spans_of(self.unreadable)), (QUALITY, QUALITY))):
            marks = marks.joined(Annotations(spans.ravel().clip(max=length - 1), np.tile(ends, len(spans))))
        return marks.joined(Annotations(self.samples, self._symbols()))

    def summary(self) -> dict[str, Any]:
        fs = self.recording.fs
        summary = {"events": [event.as_json(fs) for event in self.events], **super().summary()}
        summary |= {"counts": self.counts(), "ectopic_burden": self._ectopic_burden()}
        summary["warnings"] += self._doubts()
        if summary["duration_s"] > HOUR_S:
            summary["hours"] = hours_of(
                self, self.events, None if self.fibrillating is None else self.episodes
            )
        if self.fibrillating is None:
            return summary
        spans = [
            {"rhythm": AF, "start_s": start / fs, "stop_s": stop / fs}
            for start, stop in self.episodes.tolist()
        ]
        return summary | {"episodes": spans, "af_burden": self._af_burden()}

    def lines(self) -> dict[str, str]:
        return event_lines(self.events, self.recording.fs) | super().lines()

    def findings(self) -> dict[str, str]:
        counts = ", ".join(f"{name} {count:,}" for name, count in self.counts().items())
        burden, ectopic = self._ectopic_burden(), " + ".join(self._ectopic_classes())
        share = (
            "undefined for this model's classes" if burden is None else f"{100 * burden:.1f} % ({ectopic})"
        )
        return {"Beats": f"{len(self.beats):,}: {counts}", "Ectopic burden": share}

    def against_truth(self, start_s: float) -> tuple[Indices, Truth, Floats]:
        """Each reference beat that was found counts."""
        reference, fs = self.recording.annotations, self.recording.fs
        if reference is None:
            return self.samples[:0], self.samples[:0], self.outputs[:0]
        beats = reference.beats()
        truth = self.description.scheme.label_in_rhythms(beats.symbols, reference.rhythm_at(beats.samples))
        partners = pair_beats(beats.samples, self.samples, fs)
        used = (truth >= 0) & (partners >= 0) & (beats.samples >= round(start_s * fs))
        used &= ~reference.in_flutter(beats.samples)
        return beats.samples[used], truth[used], self.outputs[partners[used]]

    def _doubts(self) -> list[str]:
        if not len(self.wide_and_fast):
            return []
        spans = (self.wide_and_fast / self.recording.fs).tolist()
        times = listed([f"{clock(start)} to {clock(stop)}" for start, stop in spans], 3)
        return [
            f"The complexes are wide and fast at {times}. They may be ventricular, "
            "or else conducted with bundle branch block or paced. Look at the signal."
        ]

    def _symbols(self) -> Strings:
        symbols = np.array(list(self.description.scheme.class_symbols.values()))
        return np.asarray(symbols[self.outputs.argmax(axis=1)])

    def _ectopic_classes(self) -> list[str]:
        """Without a normal class there are none: ordinary beats would be counted among them."""
        scheme = self.description.scheme
        if scheme.normal is None:
            return []
        return [name for name, symbol in scheme.class_symbols.items() if symbol in ECTOPIC_SYMBOLS]

    def _ectopic_burden(self) -> float | None:
        counts, ectopic = self.counts(), self._ectopic_classes()
        return sum(counts[name] for name in ectopic) / len(self.outputs) if ectopic else None

    def _af_burden(self) -> float:
        """A share of the time that could be read."""
        lost = spans_of(self.unreadable)
        inside = np.diff(self.episodes).sum() - overlaps(self.episodes, lost).sum()
        return float(inside / (len(self.recording.signal) - np.diff(lost).sum()))
