"""`protocol.outer` as a sweep: each outer fold is a task, so tasks' resuming and shares of time serve it."""

import logging
from typing import Any

from ecgexp.config.catalog import Config
from ecgexp.config.compose import as_list, resolved
from ecgexp.errors import EcgexpError
from ecgexp.evaluation.protocols import BY_DATABASE, MOST_OUTER_FOLDS

OUTER_FOLD = "protocol.outer_fold"
log = logging.getLogger(__name__)


def is_nested(config: Config) -> bool:
    """Tell whether it stands for all the outer folds, and so needs a study."""
    return config["protocol"]["outer"] is not None and config["protocol"]["outer_fold"] is None


def nesting_overrides(config: Config) -> list[str]:
    """Return what makes a study of this composed config run in every outer fold."""
    dataset = resolved(config, "dataset")
    names = {dataset["name"], *(str(other).partition(":")[0] for other in as_list(dataset["also"]))}
    count = outer_count(resolved(config, "protocol")["outer"], len(names))
    overrides = [f"++{OUTER_FOLD}={','.join(str(fold + 1) for fold in range(count))}"]
    for section, key in (("protocol", "test"), ("search", "refit")):
        if not config[section][key]:
            log.warning("%s.%s=false has no effect: protocol.outer tests each fold's winner.", section, key)
            overrides.append(f"{section}.{key}=true")
    return overrides


def outer_count(outer: Any, databases: int) -> int:
    if outer == BY_DATABASE:
        if databases < 2:
            raise EcgexpError(
                "protocol.outer=database needs two databases or more. Add others, such as "
                "'dataset.also=[svdb]', or a folder's path."
            )
        return databases
    if not (isinstance(outer, int) and 2 <= outer <= MOST_OUTER_FOLDS):
        raise EcgexpError(
            f"protocol.outer={outer} is not allowed. Give from 2 to {MOST_OUTER_FOLDS} folds, or database."
        )
    return outer
