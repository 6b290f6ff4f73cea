"""What has to stay the same for a command to carry on with a study."""

from collections.abc import Mapping, Sequence

from ecgexp.config.compose import GROUPS, complete
from ecgexp.config.keys import as_text, flatten
from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords
from ecgexp.releases import ADDED_SETTINGS, first_path
from ecgexp.search.configs import Configs
from ecgexp.search.space import Dimension, in_any_order
from ecgexp.search.task_ids import BEYOND_FOLDS
from ecgexp.search.widening import SEARCHED, formerly_fixed, widened

# These say how far a study goes or where things lie. They change no trial's score.
_FREE = (
    "name",
    "search",
    "protocol.test",
    "trainer.trust_code",
    "dataset.path",
    "dataset.mirror",
    "dataset.credit",
    "dataset.groups",
)
# But these decide who wins.
_RANKING = ("search.objective", "search.second_objective", "search.keep_default")
# Any key can be added here, as an argument of the user's code.
_OPEN = ("model.", "dataset.options.", "dataset.positions.", "trainer.loss.", "search.objective.")
_SHOWN = 8


class OtherSettingsError(EcgexpError):
    """The study of this name was run with other settings."""

    def __init__(self, name: str, changes: Sequence[str]) -> None:
        heading = f"The study {name} was run with other settings. Restore them, or choose a new name=."
        more = [f"  and {len(changes) - _SHOWN} more"] if len(changes) > _SHOWN else []
        super().__init__("\n".join([heading, *changes[:_SHOWN], *more]))
        self.changes = len(changes)


def definition(configs: Configs, dividing: Sequence[Dimension]) -> dict[str, str]:
    """Return each key's value or range. Those that make tasks are left open, so that tasks can be added."""
    free, fixed = list(_FREE), {}
    for dimension in configs.dimensions:
        fixed[dimension.name] = "one task per value" if dimension in dividing else dimension.text
        if not dimension.when and dimension.key not in GROUPS:
            free.append(dimension.key)
    for files, config in configs.bases.values():
        flat = flatten({key: value for key, value in complete(config).items() if key != "definitions"})
        # A group of the user's own, such as experiment, can set any key.
        own = "".join(f" [{group}={name}]" for group, name in files.items() if group not in GROUPS)
        for key, value in flat.items():
            group = key.partition(".")[0]
            if key in ADDED_SETTINGS and value == ADDED_SETTINGS[key]:
                continue  # Left out, so that a study from before the key keeps its definition and its name.
            if key.startswith(_RANKING) or not any(f"{key}.".startswith(f"{prefix}.") for prefix in free):
                label = f"{key} [{group}={files[group]}]" if group in files else key
                fixed.setdefault(label + own, first_path(as_text(value)))
    searched = ", ".join(sorted(dimension.name for dimension in configs.dimensions)) or "nothing"
    caps = as_text(configs.first["dataset"]["caps"])
    facts = {SEARCHED: searched, **fixed, "dataset.caps": caps}
    return {key: hide_passwords(text) for key, text in facts.items()}


def require_same(
    name: str, stored: Mapping[str, str], given: Mapping[str, str], dimensions: Sequence[Dimension] = ()
) -> None:
    """Raise unless `given` is as `stored`, or only widens it by its `dimensions`.

    A key on one side alone is a change only where users can add keys. Others come with a new task.
    """
    stored, given = _comparable(stored, given)
    # Searching one of these changes what a task goes by, so its trials would not be found again.
    wider = [dimension for dimension in dimensions if not BEYOND_FOLDS.fullmatch(dimension.key)]
    stored = widened(stored, given, wider)
    files = {key.partition(" ")[2] for key in stored} & {key.partition(" ")[2] for key in given}
    changes = []
    # What is searched comes first, since it explains the rest.
    for key in sorted({**stored, **given}, key=lambda key: key not in {each.name for each in dimensions}):
        old, new = stored.get(key, "unset"), given.get(key, "unset")
        is_open = key.startswith(_OPEN) and key.partition(" ")[2] in files
        if old != new and (is_open or (key in stored and key in given)):
            changes.append(f"  {key} has changed" if key.startswith("the ") else f"  {key}: {old} -> {new}")
    if changes:
        raise OtherSettingsError(name, changes)


def implied_values(
    stored: Mapping[str, str], given: Mapping[str, str], dimensions: Sequence[Dimension]
) -> dict[str, str]:
    """Return what the stored trials leave unsaid of the keys that have come to be searched."""
    return formerly_fixed(_comparable(stored, given)[0], dimensions)


def _comparable(stored: Mapping[str, str], given: Mapping[str, str]) -> list[dict[str, str]]:
    keys = {key: key.split()[0] for key in (*stored, *given)}
    added = {label: as_text(ADDED_SETTINGS[key]) for label, key in keys.items() if key in ADDED_SETTINGS}
    return [
        {in_any_order(key): in_any_order(value) for key, value in {**added, **side}.items()}
        for side in (stored, given)
    ]
