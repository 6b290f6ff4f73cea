"""The names under which runs are stored. Users' stores depend on them: add, but never rename."""

from enum import StrEnum

FORMAT = 1


class Tag(StrEnum):
    FORMAT = "ecgexp.format"
    ROLE = "ecgexp.role"
    STATE = "ecgexp.state"
    REASON = "ecgexp.reason"
    """Why the run is pruned, failed or killed."""
    TRIAL = "ecgexp.trial"
    """The trial's number in its task's Optuna study."""
    PARAMS = "ecgexp.params"
    """JSON: the searched keys and their values."""
    SOURCE_RUN = "ecgexp.source_run"
    """The trial that this run refits, or the run that it repeats."""
    TASK = "ecgexp.task"
    """Equal for runs that cross-validate on the same beats, labels and folds; see `folds_id`."""
    TASK_LABEL = "ecgexp.task_label"
    """Such as `dataset.scheme=7`; empty in a study of one task."""
    TASK_SETTINGS = "ecgexp.task_settings"
    """JSON."""
    OBJECTIVES = "ecgexp.objectives"
    """JSON: metric keys, each with `maximize` or `minimize`. The first one ranks the trials."""
    EXAMPLES = "ecgexp.examples"
    """The name of the kind of example, such as `beats`."""
    TARGET = "ecgexp.target"
    """The kind of target. Runs of releases up to 0.2.0 have neither this nor `EXAMPLES`."""
    SCORED = "ecgexp.scored_classes"
    """JSON: the classes that macro averages run over."""
    PROTOCOL = "ecgexp.protocol"
    PATIENTS = "ecgexp.patients"
    """`apart`, `apart but for mitdb/201`, or `shared` when they are on both sides of the split."""
    LEAKS = "ecgexp.leaks"
    """Every departure from an honest evaluation, in words; absent if there is none."""
    SIMULATED = "ecgexp.simulated"
    """`true` or `false`."""
    MODEL_LABELLED = "ecgexp.model_labelled"
    """The share of the data's labels that a model gave or inferred; absent if there are none."""
    TEST_SET = "ecgexp.test_set"
    """Set just before the test set is scored. The runs that carry a value are the looks at that set."""
    CLASSIFIER = "ecgexp.classifier"
    """The URI of the logged model."""
    HALVES = "ecgexp.half_scores"
    """The objective on fixed halves of the patients, as little-endian float32 in Base64."""
    BY_FOLD = "ecgexp.fold_scores"
    """JSON: the pooled objective so far, in each fold after or in which the trial could have been pruned."""
    FRESH_FOLDS = "ecgexp.fresh_folds"
    """What `TASK` would be for the folds that a finalist was scored on."""
    DEFAULT = "ecgexp.default"
    """`true` for a trial of the study's default. Where no trial has this tag, that is trial 0."""
    KEEPS_DEFAULT = "ecgexp.keeps_default"
    """`true` for a trial that ran with `search.keep_default`."""
    MEMBERS = "ecgexp.members"
    """JSON: the `trial`, `run_id` and `weight` of each member, if the run's classifier is an ensemble."""
    ENSEMBLE = "ecgexp.ensemble"
    """JSON: what an ensemble gained on patients left out of its choice, whether or not it was kept."""
    DATA = "ecgexp.data_fingerprint"
    DATASET = "ecgexp.dataset"
    """The name in MLflow's Dataset column. Runs of release 0.1.0 get both when their study is next shown."""
    RESULT = "ecgexp.result"
    """The description that ecgexp last gave a task's run."""
    VERSION = "ecgexp.version"
    CODE = "ecgexp.code_fingerprint"
    INGREDIENTS = "ecgexp.ingredients"
    """JSON: digests of the user's modules and of the network that training started from, if any."""
    LIBRARIES = "ecgexp.libraries"
    COMMAND = "ecgexp.command"
    PROCESS = "ecgexp.process"
    """JSON: the process that opened the run, by which others tell whether it was killed."""


class Role(StrEnum):
    SINGLE = "single"
    TASK = "task"
    """The parent of a task's trials and refits. It trains nothing."""
    TRIAL = "trial"
    FINAL = "final"
    """A task's winner, refitted and tested."""
    REFIT = "refit"
    """Any other trial, refitted to be promoted."""
    GATE = "gate"
    EVALUATION = "evaluation"


class State(StrEnum):
    RUNNING = "running"
    COMPLETE = "complete"
    PRUNED = "pruned"
    FAILED = "failed"
    KILLED = "killed"


PARENT = "mlflow.parentRunId"
DESCRIPTION = "mlflow.note.content"

USED = "ecgexp.last_used"
"""An experiment's tag: when a command last added to it, in milliseconds since the epoch."""
LOOK = "ecgexp.look."
"""Followed by a run's id, an experiment's tag: the test set that this run scored."""

UNKNOWN_PATIENTS = "patients unknown"
"""Among the leaks, for a table that names none."""
SEEN_BY_START = "a start that has seen"
"""Begins the leak of a classifier that training started from."""
CONFIG = "config.yaml"
REPORT = "report.html"
LEARNING_CURVES = "learning_curves.png"
OWN_TRACEBACK = "own_traceback.txt"
"""Of a trial that failed in the user's code."""
PLAN = "plan.json"
"""Of a task's run: the planned `trials`, a grid's `points`, and the keys that are `fixed` in them."""
PREDICTIONS = "predictions.parquet"
"""`Predictions.to_frame()`, in the folder `cv` or `test`."""

BEFORE = "before.parquet"
"""The same of the classifier that a run started from, with `seen` for the patients that it knew."""
SIGNAL_IDS = "test/signal_ids.json"
"""Those of each test patient, by which the gate knows them under other names."""

PARAMETERS = "parameters"
TRAINING_SECONDS = "training_seconds"
TRAINING_PATIENTS = "training_patients/"
"""Followed by `cv` or `test`: how many the models behind those scores learned from, on average."""
CHOSEN_EPOCH = "chosen_epoch"
FURTHER_SEEDS = "further_seeds"
"""How many models a refit has added to those of its trial."""
COMMONEST_CLASS, LINEAR_MODEL = "baseline/commonest_class", "baseline/linear"
"""The objective on the task's folds. One trial of the task holds them."""
BEST = "best/"
"""Before the winner's scores on a task's run, which would otherwise rank among the trials."""
SEARCH_SCORE, SEARCH_BEST = "search/score", "search/best"
"""Of a task's run, with trials' numbers as steps."""


def folds_id(task_id: str) -> str:
    """Drop the suffix by which a study tells apart tasks that differ only in their signal or test set."""
    return task_id.partition("-")[0]


def metric_key(name: str) -> str:
    """MLflow refuses brackets, which PTB-XL's `PRC(S)` has. No class's name has two marks in a row."""
    return name.replace("(", "-.").replace(")", ".-")


def metric_name(key: str) -> str:
    return key.replace("-.", "(").replace(".-", ")")
