"""What the words in column names and preambles mean. Layout and content decide where no word is known."""

import re
import unicodedata

from ecgexp.recordings.code_pages import respelled
from ecgexp.recordings.leads import is_ecg, says_ecg
from ecgexp.recordings.units import MILLIVOLTS, parse_unit

SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_TIME_UNITS = {
    "h": r"h|hours?",
    "min": r"mins?|minutes?|minuten",
    "s": r"s|secs?|sek|seg|se[ck][ou]nd\w*|segundos?|сек|\u0441|秒",
    "ms": r"ms|msecs?|msek|millis|mil+ise\w+|мс|毫秒",
    "µs": r"[uμ]s|[uμ]secs?|micros|mi[ck]rose\w+|мкс",
    "ns": r"ns|nsecs?|nanos|nanose\w+|нс",
}
_TIME = re.compile(
    r"time|zeit|elapsed|clock|время|时间|時間|時刻|시간|χρόνο"
    r"|(?<![^\W\d_])(t|ts|temps|tiempo|tempo|tijd|tid|czas|čas|aika|zaman|idő|hora|heure|onset)(?![^\W\d_])"
)
_COUNTER = re.compile(r"(samples?|index|idx|n|nseq|seq|count(er)?|nr|no|frame)\W*(number|index|no|nr|id)?\W*")
_REMARK = re.compile(
    r"note|notiz|comment|remark|marker|event|label|annot|status|class|phase|stage|activity|condition|segment"
    r"|file|record|subject|patient"
)
_STREAM = re.compile(
    r"(?i)((data|signal|sensor)\W?_?)?(source|stream|sensor|ch|chan|channel|kanal|lead|signal|modality|variable)"
    r"\W?_?(id|name|type|no|nr)?"
)
_RATE = re.compile(
    r"sampl|abtast|messrate|[eé]chantillon|muestre|amostra|campion|bemonster|próbkow|дискретиз|采样|サンプリング"
    r"|(?<![a-z])(fs|s_?rate|sfreq)(?![a-z])"
)
_FILTER = re.compile(
    r"filt|pass|notch|band|cut|grenz|limit|amplif|mains|[lhb]pf|netz|фильтр|滤波|フィルタ"
    r"|[<≤]|(?<![a-z])([lhbt]p|bw|[lh]ff?)(?![a-z])"
)
_BAND = re.compile(r"(\d|(?<![a-z])dc) ?(k?hz)? ?([-–—~…]|\.{2,3}|to|bis|[aà]) ?\d[\d.,]* ?k?(hz|hert?z|гц)")
_USUAL_CUTOFF_HZ = 150  # The standard for diagnostic ECGs, and next to never a sampling rate.
_HERTZ = r"hz|hert?z|hercios?|sps|s(amples)? ?(/|per) ?s|гц|герц|赫|ヘルツ|헤르츠"
_NUMBER = r"(\d{1,2}(?:[ ']\d{3})(?:[.,]\d+)?|\d{1,9}(?:[.,]\d+){0,2})"
_EXPONENT = re.compile(r"(?<![\w.])[0-9]([.,][0-9]+)?e[+-]?0{0,2}[0-6](?!\w)")
# What a spreadsheet makes of `512,508 Hertz`.
_SPLIT_RATE = re.compile(rf'(?<![0-9.,])([0-9]{{2,4}})"?[;\t]"?(?!\1)([0-9]{{1,3}})(?= ?({_HERTZ}))')
_UNIT_WORD = re.compile(r"unit|einheit|unidad|eenheid|enhe[td]|единиц|单位|単位")
_LAST_WORD = re.compile(
    r"(.*?)(\s*[(\[]\s*(?:in )?|\s+in\s+|\s*[_/,:;]\s*|\s+|^)([^\s()\[\]_/,:;]+)\s*[)\]]?"
)


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", respelled(text)).casefold()


def unit_of(text: str) -> str | None:
    """Return the unit of amplitude or of time that the text spells, if any."""
    folded = _fold(text).strip(" ()[].")
    times = (unit for unit, pattern in _TIME_UNITS.items() if re.fullmatch(pattern, folded))
    return parse_unit(text) or next(times, None)


def split_unit(title: str) -> tuple[str, str | None]:
    """`EKG (µV)` becomes `EKG` and `µV`."""
    if len(title) >= 200:
        return title, None
    for inner in re.finditer(r" ?[(\[]([^()\[\]]+)[)\]](?=.*\w)", title):  # `ECG [mV] (filtered)`
        if len(inner[1]) > 1 and (unit := unit_of(inner[1])) in MILLIVOLTS:
            return (title[: inner.start()] + title[inner.end() :]).strip(), unit
    if not (match := _LAST_WORD.fullmatch(title)):
        return title, None
    name, joint, last = match.groups()
    if len(last) == 1 and last.isascii() and not joint.strip():  # `Lead V` is a chest lead, not volts.
        return title, None
    if unit := unit_of(last):
        return name or title, unit
    if glued := re.fullmatch(r"(.*[a-zG])(Ms|Us|Ns|Millis|Micros|Nanos|Seconds|Sec|[MmUu][Vv])", title):
        return glued[1], unit_of(glued[2])
    return title, None


def is_time(name: str) -> bool:
    return bool(_TIME.search(_fold(name)))


def is_counter(name: str) -> bool:
    return bool(_COUNTER.fullmatch(_fold(name).replace("_", " ")))


def is_remark(name: str) -> bool:
    """Whether a column of this name says something about a row, or about the whole recording."""
    return bool(_REMARK.search(_fold(name)))


def names_streams(name: str) -> bool:
    """Whether a column of this name says which lead or sensor a row belongs to."""
    return bool(_STREAM.fullmatch(name))


def has_known_words(text: str) -> bool:
    words = set(re.findall(r"[^\W\d_]+", text))
    of_rates = re.search(f"{_RATE.pattern}|{_HERTZ}", _fold(text))
    return bool(of_rates) or any(is_ecg(word) or is_time(word) or unit_of(word) for word in words)


def stated_rates(lines: list[str]) -> dict[float, str]:
    """Return each figure that a preamble calls a sampling rate, with the line that states it."""
    rates: dict[float, str] = {}
    for line in lines:
        text = _EXPONENT.sub(lambda number: f"{float(number[0].replace(',', '.')):.6f}", _fold(line[:500]))
        text = _SPLIT_RATE.sub(r"\1.\2", text)
        for word in _RATE.finditer(text):
            if rate := _rate_after(text[word.start() :]):
                rates[rate] = line
        if count := re.search(rf"(?<![\d.,]){_NUMBER} ?(sps|samples? ?(/|per) ?s(ec(ond)?)?)\b", text):
            rates[_value(count[1])] = line
        period = re.search(r"(\d{0,9}[.,]?\d{1,20}) ?([^\W\d]+) ?(/|per) ?sample", text)
        if period and (rate := rate_of_period(period[1], period[2])):
            rates[rate] = line
    rates.pop(0, None)
    return rates


def loose_rates(lines: list[str]) -> dict[float, str]:
    """Return the frequencies that a preamble has without saying of what, unless they seem a filter's."""
    rates: dict[float, str] = {}
    for line in lines:
        text = _BAND.sub(" ", _fold(line[:500]))
        if not _FILTER.search(text):
            for match in re.finditer(rf"(?<![\d.]){_NUMBER}\W{{0,3}}(k?)({_HERTZ})", text):
                rate = _value(match[1]) * (1000 if match[2] else 1)
                if rate >= 100 and rate != _USUAL_CUTOFF_HZ:  # Lower figures are filters or the mains.
                    rates[rate] = line
    return rates


def rate_of_period(number: str, unit: str) -> float | None:
    """`2` and `ms` become 500."""
    seconds = float(number.replace(",", ".")) * SECONDS.get(unit_of(unit) or "", 0)
    return simplest_rate(1 / seconds) if 1e-9 < seconds < 1e9 else None


def simplest_rate(rate: float) -> float:
    """A period is written with a few digits, and 2.77778 ms stands for 360 Hz."""
    return float(round(rate)) if abs(round(rate) - rate) < 2e-5 * rate else round(rate, 6)


def _rate_after(text: str) -> float | None:
    match = re.match(rf"(\D{{0,40}}){_NUMBER}\W{{0,3}}([^\W\d]*(?: ?/ ?s| per s)?)", text)
    if not match or _FILTER.search(match[1]) or not (number := _value(match[2])):
        return None
    if _BAND.match(text, match.end(2) - 1):
        return None
    key, after = match[1], match[3]
    if re.search(r"interval|period", key):
        unit = unit_of(after) or split_unit(key.strip(" \t,;:=\"'"))[1]
        return simplest_rate(1 / (_decimal(match[2]) * SECONDS[unit])) if unit in SECONDS else None
    if "khz" in f"{key} {after}":
        return 1000 * _decimal(match[2])
    # Without a unit, `Samples: 10800` must not pass for a rate.
    is_rate = re.search(rf"{_HERTZ}|rate|freq|fréq|frec|^fs", key) or re.match(_HERTZ, after)
    return number if is_rate or not key.startswith("sampl") else None


def _decimal(text: str) -> float:
    whole, _, fraction = re.sub(r"[ ']", "", text).replace(",", ".").rpartition(".")
    return float(f"{whole.replace('.', '')}.{fraction}" if whole else fraction)


def _value(text: str) -> float:
    """No ECG is sampled at 1.000 Hz, so that is a thousand; 512.508 Hz is what it seems."""
    return _decimal(re.sub(r"[.,]", "", text) if re.fullmatch(r"[1-9][.,]\d{3}", text) else text)


def stated_unit(lines: list[str]) -> str | None:
    """Return the unit of amplitude that a preamble states, if it states exactly one."""
    units = set()
    for line in map(respelled, lines):
        key, unit = split_unit(re.sub(r"[\"'#]", "", re.sub(r"[\t=|]", ",", line)).strip(" ,;."))
        # A figure makes it a gain or a range; and short words such as `V` or `raw` have other meanings.
        plain = unit in ("mV", "µV", "nV") and not re.search(r"\d", key)
        if unit and unit not in SECONDS and (plain or _UNIT_WORD.search(_fold(key))):
            units.add(unit)
    return units.pop() if len(units) == 1 else None


def names_a_unit(line: str) -> bool:
    return bool(_UNIT_WORD.match(_fold(line).lstrip('"')) and stated_unit([line]))


def stated_lead(lines: list[str]) -> str:
    """Return the name in a line such as `Lead,Lead I`, or nothing."""
    pairs = (re.split(r"\s*[,;:=\t]\s*", line.replace('"', "").strip("#,; \t")) for line in lines)
    return next((pair[1] for pair in pairs if len(pair) == 2 and says_ecg(pair[0]) and is_ecg(pair[1])), "")
