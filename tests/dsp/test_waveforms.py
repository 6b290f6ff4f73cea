import numpy as np

from ecgexp.dsp.waveforms import NEARBY, waveforms
from ecgexp.recordings.formats.channel import Samples


def test_many_peaks_are_read_a_group_at_a_time(draw):
    times = 1 + 0.8 * np.arange(3 * NEARBY)
    signal, lengths = draw(times, times[-1] + 1), []

    def decode(start, stop):
        lengths.append(stop - start)
        return signal[start:stop]

    waves = waveforms(Samples(len(signal), decode), 360, np.rint(360 * times).astype(int))
    assert max(lengths) < 0.4 * len(signal)
    assert len(waves) == len(times)
    assert np.abs(waves - np.median(waves, axis=0)).max() < 0.1
