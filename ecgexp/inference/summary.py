"""A labelled recording in a few numbers."""

from typing import Any

import numpy as np

from ecgexp.beats.channels import lead_names
from ecgexp.beats.scheme import Scheme
from ecgexp.dsp.matching import overlaps
from ecgexp.inference.classifier import Description
from ecgexp.inference.episodes import AF
from ecgexp.inference.labelling import Labelling, class_symbols

# Premature, escape and fusion beats. Bundle branch block and paced beats are abnormal, but not ectopic.
ECTOPIC_SYMBOLS = tuple("AaJSVrFejnE")
PLAUSIBLE_BPM = (30, 220)


def summarise(labelling: Labelling) -> dict[str, Any]:
    """Return plain values, fit for JSON. What is undefined is None."""
    recording, scheme = labelling.recording, labelling.description.scheme
    rate = _heart_rate(labelling)
    summary: dict[str, Any] = {
        "record": recording.name,
        "lead": lead_names(recording),
        "fs": recording.fs,
        "unit": recording.unit,
        "duration_s": len(recording.signal) / recording.fs,
        "beats": len(labelling.beats),
        "heart_rate_bpm": rate,
        "unreadable": [
            {"start_s": start / recording.fs, "stop_s": stop / recording.fs, "reason": reason}
            for start, stop, reason in labelling.unreadable
        ],
        "warnings": _doubts(rate, recording.fs),
    }
    labels = labelling.labels
    if labelling.description.labels_recordings:
        return summary | {"label": str(labels[0]), "confidence": float(labelling.confidence[0])}
    counts = {name: int((labels == name).sum()) for name in scheme.names}
    ectopic = _ectopic_classes(scheme)
    burden = sum(counts[name] for name in ectopic) / len(labels) if ectopic else None
    return summary | {"counts": counts, "ectopic_burden": burden} | _rhythm(labelling)


def _rhythm(labelling: Labelling) -> dict[str, Any]:
    """The burden is a share of the time that could be read."""
    if labelling.fibrillating is None:
        return {}
    fs, spans, length = labelling.recording.fs, labelling.episodes, len(labelling.recording.signal)
    lost = np.array([stretch[:2] for stretch in labelling.unreadable], np.int64).reshape(-1, 2)
    inside = np.diff(spans).sum() - overlaps(spans, lost).sum()
    return {
        "episodes": [
            {"rhythm": AF, "start_s": start / fs, "stop_s": stop / fs} for start, stop in spans.tolist()
        ],
        "af_burden": float(inside / (length - np.diff(lost).sum())),
    }


def describe(labelling: Labelling) -> dict[str, str]:
    """Return the summary in words, by heading."""
    summary, scheme = summarise(labelling), labelling.description.scheme
    recording, beats = labelling.recording, summary["beats"]
    lines = {"Signal": f"lead {summary['lead']}, {recording.fs:g} Hz, {clock(summary['duration_s'])}"}
    if labelling.description.labels_recordings:
        lines["Label"] = f"{summary['label']}, confidence {summary['confidence']:.2f}"
        lines["Beats"] = f"{beats:,}"
    else:
        counts = (f"{name} {count:,}" for name, count in summary["counts"].items())
        lines["Beats"] = f"{beats:,}: {', '.join(counts)}"
        burden, ectopic = summary["ectopic_burden"], " + ".join(_ectopic_classes(scheme))
        lines["Ectopic burden"] = (
            "undefined for this model's classes" if burden is None else f"{100 * burden:.1f} % ({ectopic})"
        )
    if (rate := summary["heart_rate_bpm"]) is not None:
        doubt = "; is the sampling rate right?" if _doubts(rate, recording.fs) else ""
        lines["Heart rate"] = f"{rate:.0f} bpm{doubt}"
    if summary.get("episodes"):
        lines["Fibrillation"] = (
            f"{100 * summary['af_burden']:.1f} % of the time: {_listed(summary['episodes'])}"
        )
    elif "episodes" in summary:
        lines["Fibrillation"] = "none found"
    if stretches := summary["unreadable"]:
        seconds = sum(it["stop_s"] - it["start_s"] for it in stretches)
        lines["Unreadable"] = f"{seconds:,.1f} s: {_listed(stretches)}"
    return lines


def _listed(spans: list[dict[str, Any]]) -> str:
    listed = [
        f"{clock(it['start_s'])} to {clock(it['stop_s'])} {it.get('reason', '')}".strip() for it in spans[:5]
    ]
    return ", ".join(listed) + (f" and {len(spans) - 5:,} more" if len(spans) > 5 else "")


def clock(seconds: float) -> str:
    """Return a time such as 4:05.2 or 26:04:05.2."""
    minutes, tenths = divmod(round(10 * seconds), 600)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{hours}:{tenths / 10:04.1f}"


def _ectopic_classes(scheme: Scheme) -> list[str]:
    """Without a normal class there are none: ordinary beats would be counted among them."""
    if scheme.normal is None:
        return []
    return [name for name, symbol in class_symbols(scheme).items() if symbol in ECTOPIC_SYMBOLS]


def caveats(description: Description) -> list[str]:
    """Return what whoever reads this classifier's labels has to know."""
    found, scheme = [], description.scheme
    if description.simulated:
        found.append("This model was trained on simulated data. Its labels say nothing about a real ECG.")
    if scheme.normal is None and not description.table:
        found.append(
            f"This model has no normal class: it calls even a normal ECG one of {', '.join(scheme.names)}."
        )
    return found


def _doubts(heart_rate: float | None, fs: float) -> list[str]:
    slowest, fastest = PLAUSIBLE_BPM
    if heart_rate is None or slowest <= heart_rate <= fastest:
        return []
    return [
        f"A heart rate of {heart_rate:.0f} bpm is outside the plausible {slowest} to {fastest}. "
        f"Check that the sampling rate is {fs:g} Hz, and that the lead is an ECG."
    ]


def _heart_rate(labelling: Labelling) -> float | None:
    """The mean over the intervals that no unreadable stretch interrupts."""
    beats = labelling.beats
    starts = [stretch.start for stretch in labelling.unreadable]
    whole = np.diff(np.searchsorted(starts, beats)) == 0
    return float(60 * labelling.recording.fs / np.diff(beats)[whole].mean()) if whole.any() else None
