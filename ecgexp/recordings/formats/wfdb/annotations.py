"""The MIT annotation format.

Kept here because `wfdb.rdann` takes 13 times as long, 0.5 s for a day's beats, and `wfdb.wrann` refuses a
recording without beats and names with dots or spaces.
"""

import re
import struct
from pathlib import Path

import numpy as np

from ecgexp.errors import EcgexpError
from ecgexp.recordings.recording import QUALITY, RHYTHM, Annotations

# The position of a symbol is its code in WFDB's ecgcodes.h.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
CODES = {symbol: code for code, symbol in enumerate(_SYMBOLS) if symbol != " "}
_NOTE, _RHYTHM, _SKIP, _SUBTYPE, _AUX = 22, 28, 59, 61, 63
_UNREADABLE = 0xFF
"""The subtype -1 of a change of quality. Without one, WFDB takes the signal for clean from there on."""
_MAX_STEP = 1023
_BY_MODEL = "model"
"""The note of a beat that no person labelled."""


def decode(content: bytes, path: Path) -> tuple[Annotations, float | None]:
    """Return the annotations, and the rate that they count in if the file states one."""
    words = memoryview(np.frombuffer(content, "<u2", len(content) // 2).astype(np.uint16).data)
    symbols = {code: symbol for symbol, code in CODES.items()}
    samples: list[int] = []
    codes: list[int] = []
    rhythms: dict[int, str] = {}
    of_model: list[int] = []
    fs, defining = None, False
    time = index = 0
    while index < len(words) and words[index]:
        code, value = words[index] >> 10, words[index] & _MAX_STEP
        index += 1
        if code < _SKIP:
            time += value
            if code:
                samples.append(time)
                codes.append(code)
        elif code == _SKIP:
            if index + 2 <= len(words):
                time += ((words[index] << 16 | words[index + 1]) ^ 2**31) - 2**31
            index += 2
        elif code == _AUX:
            text = content[2 * index : 2 * index + value].decode("latin-1").rstrip("\0")
            index += (value + 1) // 2
            if codes[-1:] == [_RHYTHM] and (name := RHYTHM.match(text)):
                rhythms[len(codes) - 1] = name[0]
            elif codes and text == _BY_MODEL:
                of_model.append(len(codes) - 1)
            # Notes at time zero describe the file and are not annotations.
            elif time == 0 and codes[-1:] == [_NOTE] and (defining or text.startswith("## ")):
                del samples[-1], codes[-1]
                if rate := re.match(r"## time resolution: (\d+\.?\d*)", text):
                    fs = float(rate[1]) or None
                elif text.startswith("## "):
                    defining = text.startswith("## annotation type definitions")
                elif definition := re.match(r"([0-9]+) (\S+)", text):
                    symbols[int(definition[1])] = definition[2]
    if index >= len(words):
        raise EcgexpError(f"{path} is truncated, or is not a WFDB annotation file. Copy it again.")
    table = [symbols.get(code, f"[{code}]") for code in range(max(codes, default=0) + 1)]
    for place, rhythm in rhythms.items():
        codes[place] = len(table)
        table.append(rhythm)
    found = np.array(table)[np.array(codes, np.intp)]
    width = int(np.char.str_len(found).max(initial=1))
    by_model = np.isin(np.arange(len(codes)), of_model) if of_model else None
    return Annotations(np.array(samples, np.int64), found.astype(f"U{width}"), by_model), fs


def encode(annotations: Annotations, fs: float) -> bytes:
    others = set(annotations.symbols.tolist()) - set(CODES)
    if unknown := sorted(symbol for symbol in others if not RHYTHM.fullmatch(symbol)):
        raise EcgexpError(f"{', '.join(unknown)}: not a WFDB symbol. Choose from {' '.join(CODES)}.")
    content = bytearray(struct.pack("<H", _NOTE << 10) + _note(f"## time resolution: {fs:.12g}"))
    # As WFDB does: one step back and an empty annotation end the notes that describe the file.
    content += struct.pack("<HhHH", _SKIP << 10, -1, 0xFFFF, 1)
    ordered = annotations.take(np.argsort(annotations.samples, kind="stable"))
    steps = np.diff(ordered.samples.astype(np.int64), prepend=0).tolist()
    shuts_down = (ordered.symbols == QUALITY) & np.isin(ordered.samples, ordered.shutdowns()[:, 0])
    rows = zip(steps, ordered.symbols.tolist(), ordered.model_labelled(), shuts_down, strict=True)
    for step, symbol, by_model, is_unreadable in rows:
        if not 0 <= step <= _MAX_STEP:
            content += struct.pack("<HhH", _SKIP << 10, step >> 16, step & 0xFFFF)
            step = 0
        content += struct.pack("<H", CODES.get(symbol, _RHYTHM) << 10 | step)
        if is_unreadable:
            content += struct.pack("<H", _SUBTYPE << 10 | _UNREADABLE)
        elif symbol in others:
            content += _note(symbol)
        elif by_model:
            content += _note(_BY_MODEL)
    return bytes(content) + b"\0\0"


def _note(text: str) -> bytes:
    return struct.pack("<H", _AUX << 10 | len(text)) + text.encode() + bytes(len(text) % 2)
