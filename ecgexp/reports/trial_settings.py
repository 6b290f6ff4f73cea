"""The values that trials ran with, also of the keys that only other trials set."""

import json
from typing import Any

from ecgexp.tracking.outages import with_retries
from ecgexp.tracking.repeats import is_ensemble
from ecgexp.tracking.runs import Run
from ecgexp.tracking.studies import TaskResults
from ecgexp.tracking.tags import Role, Tag
from ecgexp.training.learners.learner import EPOCH_KEYS


def settings_of(task: TaskResults) -> dict[Run, dict[str, Any]]:
    """A key that a trial's model does not have, or has no use for, is left out for that trial."""
    found = {trial: dict(trial.params) for trial in task.trials}
    plain = [trial for trial in task.trials if trial.role == Role.TRIAL and not is_ensemble(trial)]
    names = list(dict.fromkeys(name for trial in plain for name in trial.params))
    lacking = [trial for trial in plain if len(trial.params) < len(names)]
    if not lacking:
        return found
    store, experiment = lacking[0].store, lacking[0].experiment
    runs = with_retries(lambda: store.runs(experiment, {Tag.ROLE: Role.TRIAL, Tag.TASK: task.id}))
    logged = {run.info.run_id: run.data.params for run in runs}
    for trial in lacking:
        params = logged.get(trial.id, {})
        unused = EPOCH_KEYS if params.get("model.estimator", "null") != "null" else ()
        known = {name: _value(params[name]) for name in names if name in params and name not in unused}
        found[trial] = known | trial.params
    return found


def _value(text: str) -> Any:
    """Undo `as_text`, but for lists of words, which stay as they were logged."""
    try:
        return json.loads(text)
    except ValueError:
        return text
