"""How often the check of a guessed rate lets an MIT-BIH lead pass, at its true rate and at wrong ones.

python benchmarks/guesses.py
"""

from contextlib import suppress
from dataclasses import replace

from ecgexp.dsp.guesses import check_guesses
from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.location import data_folder
from ecgexp.recordings.formats.channel import RATE_GUESS
from ecgexp.recordings.formats.reading import open_recording

FACTORS = (0.25, 0.5, 1, 2, 4)
STRIP_S = 30


def main():
    headers = sorted(data_folder("mitdb").glob("[12]??.hea"))
    channels = [open_recording(header, lead=lead) for header in headers for lead in (1, 2)]
    strips = [channel.holding(channel.signal[: round(STRIP_S * channel.fs)]) for channel in channels]
    for factor in FACTORS:
        passed = 0
        for strip in strips:
            with suppress(EcgexpError):
                check_guesses(replace(strip, fs=strip.fs * factor, guesses=(RATE_GUESS,)))
                passed += 1
        print(f"{factor:g} times the true rate: {passed} of {len(strips)} pass")


if __name__ == "__main__":
    main()
