"""What a user of the release wrote. Their files must go on working as they are."""

FILES = {
    "my_model.py": """
import os, pathlib, time, traceback
from keras import layers

def build(beat, context, units):
    in_trial = any(frame.name == "cross_validate" for frame in traceback.extract_stack())
    while in_trial and units == 9 and pathlib.Path("hold").exists():
        pathlib.Path(f"held-{os.getpid()}").touch()
        time.sleep(0.1)
    return layers.Dense(units, activation="relu")(layers.Concatenate()([layers.Flatten()(beat), context]))
""",
    "my_database.py": """
from ecgexp.recordings.database import Database, Source
from ecgexp.recordings.recording import Recording
from ecgexp.recordings.simulated import SimulatedCohort

class Clinic(Database):
    def __init__(self, source):
        super().__init__(source)
        self.inner = SimulatedCohort(Source("simulated", "", options={"patients": 10, "minutes": 1}))

    def records(self):
        return self.inner.records()

    def files(self, record):
        return self.inner.files(record)

    def patient(self, record):
        return f"clinic/{record}"

    def leads(self, record):
        return self.inner.leads(record)

    def read(self, record, lead=None):
        it = self.inner.read(record, lead)
        return Recording(it.signal, it.fs, it.lead, name=record, annotations=it.annotations)
""",
    "conf/model/mine.yaml": (
        "defaults: [_base, _self_]\nname: mine\nbuilder: my_model.build\ncontext: [intervals]\nunits: 8\n"
    ),
    "conf/dataset/clinic.yaml": "defaults: [_base, _self_]\nname: clinic\nreader: my_database.Clinic\n",
}

_SMALL = ["model=mine", "dataset.scheme=2", "protocol.folds=2", "trainer.epochs=2", "search.workers=1"]
FINISHED = ["name=finished", "dataset=clinic", *_SMALL, "trainer.lr=1e-3,3e-3,1e-2"]
# Without a name, it is found again only by its settings, among them the dotted path of a shipped reader.
UNFINISHED = ["dataset=simulated", "dataset.options.patients=8", "dataset.options.minutes=1", *_SMALL]
UNFINISHED += ["model.units=8,9,10"]

IDEAS = """
from keras import Layer, layers, ops

class Gain(Layer):
    def build(self, shape):
        self.gains = self.add_weight(shape=shape[1:], initializer="ones")

    def call(self, x):
        return self.gains * x

def build(beat, context):
    return layers.Concatenate()([layers.Flatten()(Gain()(beat)), context])

def height(signal, fs, peaks):
    return signal[peaks, None]

def loss(y_true, y_pred):
    return -ops.log(ops.sum(y_true * y_pred, axis=-1) + 1e-7)
"""


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
