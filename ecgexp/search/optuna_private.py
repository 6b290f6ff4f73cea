"""Every use of Optuna's private names. Check these first when Optuna is upgraded."""

from optuna.trial import FrozenTrial


def storage_id(trial: FrozenTrial) -> int:
    """Return the id that Optuna's storage takes, which is not the trial's number."""
    return trial._trial_id
