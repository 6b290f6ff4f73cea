"""Which leads are read from a record or a file, and several of them as the channels of one beat."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgexp.arrays import Signal
from ecgexp.beats.selection import ALL
from ecgexp.dsp.guesses import check_guesses
from ecgexp.dsp.pieces import pieces
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Database
from ecgexp.recordings.formats.reading import recording_leads
from ecgexp.recordings.recording import Held, Recording


def read_record(
    database: Database, record: str, lead: str | None, leads: Sequence[str]
) -> Iterator[Recording]:
    """Yield what a record gives: `leads` as one recording, or else the one `lead`, or each lead for `all`."""

    def read(name: str | None) -> Recording:
        recording = database.checked_read(record, name)
        check_guesses(recording)
        return recording

    if leads:
        yield read_leads(read, database.leads(record), leads, f"Record {record}")
    else:
        yield from map(read, database.leads(record) if lead == ALL else [lead])


def read_file(
    path: Path,
    read: Callable[..., Recording[Held]],
    lead: str | None,
    leads: Sequence[str],
    encoding: str | None = None,
) -> Recording[Held]:
    """Return what a classifier of these `leads` takes from a file. `lead` is the user's choice: `II,V1`."""

    def checked(name: str | None) -> Recording[Held]:
        recording = read(path, lead=name)
        check_guesses(recording)
        return recording

    if len(leads) < 2:
        return checked(lead)
    wanted = [name.strip() for name in lead.split(",")] if lead else leads
    if len(wanted) != len(leads):
        raise EcgexpError(
            f"The classifier takes {len(leads)} leads, and --lead names {len(wanted)}. Write it like --lead "
            f"{','.join(leads)}."
        )
    return read_leads(checked, recording_leads(path, encoding=encoding), wanted, path)


def read_leads(
    read: Callable[[str], Recording[Held]], names: Sequence[str], wanted: Sequence[str], where: object
) -> Recording[Held]:
    """Return the `wanted` leads, by name or by position among the ECG leads `names`, as one recording."""
    places = [int(lead) for lead in wanted if lead.isdecimal() and lead not in names]
    needed = max([len(wanted), *places])
    if needed > len(names):
        raise EcgexpError(
            f"{where} has too few leads: {needed} are needed, and it has only {', '.join(names)}."
        )
    by_position = {str(place): name for place, name in enumerate(names, 1) if names.count(name) == 1}
    first, *others = [read(lead if lead in names else by_position.get(lead, lead)) for lead in wanted]
    for other in others:
        if (other.fs, len(other.signal)) != (first.fs, len(first.signal)):
            raise EcgexpError(
                f"Leads {first.lead} and {other.lead} of {where} differ in rate or length. Choose "
                "leads that match."
            )
    taken = [recording.lead for recording in (first, *others)]
    twice = [lead for lead in taken if taken.count(lead) > max(names.count(lead), 1)]
    if twice:
        raise EcgexpError(
            f"{', '.join(wanted)} names lead {twice[0]} of {where} twice. Choose different leads."
        )
    return replace(first, other_leads=tuple(others))


def lead_names(recording: Recording[Signal]) -> str:
    return "+".join(each.lead for each in (recording, *recording.other_leads))


def signals_of(recording: Recording[Held]) -> list[Held]:
    for other in recording.other_leads:
        if not _varies(other.signal):
            raise EcgexpError(
                f"Lead {other.lead} of {recording.name or 'the signal'} is flat or empty. Choose another."
            )
    return [each.signal for each in (recording, *recording.other_leads)]


def _varies(signal: Signal) -> bool:
    low = high = np.nan
    for piece in pieces(len(signal)):
        values = signal[piece.core]
        low, high = np.fmin(low, np.fmin.reduce(values)), np.fmax(high, np.fmax.reduce(values))
        if high > low:
            return True
    return False
