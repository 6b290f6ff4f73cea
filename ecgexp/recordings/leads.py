"""Which channel of a file is the ECG to read."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ecgexp.errors import EcgexpError
from ecgexp.recordings.code_pages import respelled

LIMB_LEADS = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
"""The weights of I and II in the leads that follow from them."""

_ECG = re.compile(r"(?<![a-z])(ecg|ekg)|ele[ck]tro[ck]ardio|электрокардио|[э\u0435]кг|ηκγ|心[电電]|심전도")
_LEAD_WORD = r"(lead|ableitung|d[eé]rivation|derivaci[oó]n|derivazione|deriva[cç][aã]o|afleiding)"
_STANDARD = re.compile(r"(ml|d)?i{1,3}|av[rlf]|m?v[1-9]?r?|mcl[1-6]?|c[cms][1-6]|d[1-3]|v[xyz]")
# These also name EEG electrodes, digital inputs, voltages and velocities.
_DOUBTFUL = re.compile(r"di?[1-3]?|i|m?v[xyz]?|c[cms][1-6]")
# Holter leads of the QT and European ST-T databases: D3, V1-V2, ML5, mod.V1. Taken where there is no other.
_HOLTER = re.compile(r"d[1-3]|v[1-9]v[1-9]|ml[1-6]|modv[1-6]")
_LEAD_II = re.compile(r"(ml|d)?ii")
_ELECTRODES_OF_II = re.compile(r"(?<![a-z])ll[\W_]?ra(?![a-z])")
_DERIVED = re.compile(
    r"(?<![a-z])((ecg)?(to|2)?(hrv?|hf|rri?|ibi)|nni?|rtor|rmssd|sdnn|(heart|pulse?)?rate|puls|bpm|intervall?s?"
    r"|r?peaks?|beats?|qtc?|quality|sqi|snr|confidence|status|valid|contact|(lead)?s?off|flags?|markers?|events?"
    r"|trigger|labels?|annotations?|class|phase|gain|time|timestamp|index|counter|seq|resp|respiration|edr"
    r"|impedance|herzfrequenz)(?![a-z])"
)
_ENCODING_HINT = " If the names are garbled, give the file's encoding with --encoding NAME."


class Choice(NamedTuple):
    position: int
    note: str
    """Why it was taken."""
    guesses: tuple[str, ...] = ()


def _bare(name: str) -> str:
    """`ECG Lead II` becomes `ii`."""
    return re.sub(rf"ecg|ekg|{_LEAD_WORD}|[\W_]", "", name.casefold())


def _words(name: str) -> str:
    """`ecgHeartRate` becomes `ecg heart rate`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", name).casefold()


def is_derived(name: str) -> bool:
    """Tell what a device computes from an ECG, or says about it, from the ECG itself."""
    return bool(_DERIVED.search(_words(name)))


def says_ecg(name: str) -> bool:
    """Whether the name has the word, and not just a lead's letters."""
    folded = respelled(name).casefold()
    return bool(_ECG.search(folded) or _ECG.search(_words(name)) or re.match(_LEAD_WORD, folded))


def is_ecg(name: str) -> bool:
    return not is_derived(name) and (says_ecg(name) or bool(_STANDARD.fullmatch(_bare(name))))


def _is_doubtful(name: str) -> bool:
    return not says_ecg(name) and bool(_DOUBTFUL.fullmatch(_bare(name)))


def _ecg_positions(names: Sequence[str]) -> list[int]:
    """A name such as `D1` counts among other leads or alone, but not beside `ECG` or `D4`."""
    found = [position for position, name in enumerate(names) if is_ecg(name)]
    if any(re.fullmatch(r"d([04-9]|\d\d)", _bare(name)) for name in names):
        found = [n for n in found if says_ecg(names[n]) or not re.fullmatch(r"d\d", _bare(names[n]))]
    sure = [position for position in found if not _is_doubtful(names[position])]
    if sure and all(says_ecg(names[position]) for position in sure):
        return sure
    return found


def ecg_leads(names: Sequence[str]) -> list[str]:
    """Return the names that say they are ECG leads; all of them if none does."""
    return [names[position] for position in sorted(_ecg_positions(names))] or list(names)


def choose_lead(
    names: Sequence[str], wanted: str | None, where: object, unlikely: Collection[int] = ()
) -> Choice:
    """Return the channel that the user asks for; else MLII or II, the first ECG lead, or the only signal.

    `unlikely` has the positions whose unit, rate or values are not those of a lead.
    """
    listed = ", ".join(name[:40] for name in names[:20]) + (", ..." if len(names) > 20 else "")
    hint = "" if listed.isascii() else _ENCODING_HINT
    if wanted is not None:
        position = find_lead(names, str(wanted))
        if position is None:
            raise EcgexpError(f"{where} has no lead {wanted}. Choose one of {listed}.{hint}")
        return Choice(position, f"lead {names[position]}, as asked")
    if len(names) == 1:
        return Choice(0, f"lead {names[0]}, the only signal")
    leads = _ecg_positions(names)
    # A standard lead that is off at first is a lead all the same.
    leads = [n for n in leads if n not in unlikely or _STANDARD.fullmatch(_bare(names[n]))] or leads
    leads = leads or [n for n, name in enumerate(names) if _HOLTER.fullmatch(_bare(name))]
    if not leads:
        raise EcgexpError(
            f"{where}: cannot tell which of {listed} is an ECG. Name one with --lead NAME.{hint}"
        )
    second = [
        position
        for position in leads
        if _LEAD_II.fullmatch(_bare(names[position])) or _ELECTRODES_OF_II.search(names[position].casefold())
    ]
    position = (second or leads)[0]
    name = names[position]
    reason = "preferred" if second else "the first ECG lead"
    if len(leads) == 1:
        reason = "the only ECG lead"
    plain = re.fullmatch(rf"({_STANDARD.pattern})?\d*", _bare(name)) and not _is_doubtful(name)
    guess = f"{name} was taken for the ECG among {listed}. Name the right one with --lead NAME."
    return Choice(position, f"lead {name}, {reason} among {listed}", () if plain else (guess,))


def find_lead(names: Sequence[str], wanted: str) -> int | None:
    """Match by name, then without case or words such as `ECG`, then by position from 1."""
    for spelling in (str.strip, str.casefold, _bare):
        spelled = [spelling(name) for name in names]
        if spelling(wanted) and spelling(wanted) in spelled:
            return spelled.index(spelling(wanted))
    if re.fullmatch(r"[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    return None


def distinct_names(names: Sequence[str]) -> list[str]:
    """A second `II` becomes `II (2)`, so that `--lead` can name it."""
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
