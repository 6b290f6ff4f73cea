"""A database of your own: here a folder of NumPy files, first made from MIT-BIH."""

from pathlib import Path

import numpy as np

import ecgexp


class Clinic(ecgexp.Database):
    def records(self):
        return sorted(file.stem for file in Path(self.source.path).glob("*.npz"))

    def files(self, record):
        return [Path(self.source.path, f"{record}.npz")]

    def read(self, record, lead=None):
        saved = np.load(self.files(record)[0])
        marks = ecgexp.Annotations(saved["samples"], saved["symbols"])
        return ecgexp.Recording(saved["signal"], fs=360, annotations=marks)


Path("clinic").mkdir(exist_ok=True)
known = ecgexp.load_beats("dataset.records=ds1")
symbols = np.array(known.classes)[known.labels]
for name, rows in known.table.groupby("record"):
    signal = ecgexp.read_recording(f"mitdb:{name}").signal
    np.savez(f"clinic/{name}", signal=signal, samples=rows["sample"], symbols=symbols[rows.index])

idea = ["dataset=folder", "dataset.reader=__main__.Clinic", "dataset.path=clinic", "dataset.fs=128"]
run = ecgexp.train(*idea, "name=database", "model=svm", "protocol.folds=2", "dataset.normal_cap=4000")
print(run)
print(ecgexp.promote(run, name="database"))
beats = ecgexp.label_beats(ecgexp.read_recording("mitdb:233"), ecgexp.load_classifier("database"))
print(beats["label"].value_counts())
