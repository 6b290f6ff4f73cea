"""What has to stay the same for a command to carry on with a study."""

from collections.abc import Mapping, Sequence

from ecgexp.config.compose import GROUPS, complete
from ecgexp.config.keys import as_text, flatten
from ecgexp.errors import EcgexpError
from ecgexp.passwords import hide_passwords
from ecgexp.releases import ADDED_SETTINGS, first_path
from ecgexp.search.configs import Configs
from ecgexp.search.space import Dimension, in_any_order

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
_OBJECTIVES = ("search.objective", "search.second_objective")
# Any key can be added here, as an argument of the user's code.
_OPEN = ("model.", "dataset.options.", "dataset.positions.", "trainer.loss.", "search.objective.")
_SHOWN = 8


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
            if key.startswith(_OBJECTIVES) or not any(f"{key}.".startswith(f"{prefix}.") for prefix in free):
                label = f"{key} [{group}={files[group]}]" if group in files else key
                fixed.setdefault(label + own, first_path(as_text(value)))
    searched = ", ".join(sorted(dimension.name for dimension in configs.dimensions)) or "nothing"
    caps = as_text(configs.first["dataset"]["caps"])
    facts = {"searched": searched, **fixed, "dataset.caps": caps}
    return {key: hide_passwords(text) for key, text in facts.items()}


def require_same(name: str, stored: Mapping[str, str], given: Mapping[str, str]) -> None:
    """A key on one side alone is a change only where users can add keys. Others come with a new task."""
    added = {
        key: as_text(ADDED_SETTINGS[key.split()[0]])
        for key in (*stored, *given)
        if key.split()[0] in ADDED_SETTINGS
    }
    stored, given = (
        {in_any_order(key): in_any_order(value) for key, value in {**added, **side}.items()}
        for side in (stored, given)
    )
    files = {key.partition(" ")[2] for key in stored} & {key.partition(" ")[2] for key in given}
    changes = []
    for key in {**stored, **given}:
        old, new = stored.get(key, "unset"), given.get(key, "unset")
        is_open = key.startswith(_OPEN) and key.partition(" ")[2] in files
        if old != new and (is_open or (key in stored and key in given)):
            changes.append(f"  {key} has changed" if key.startswith("the ") else f"  {key}: {old} -> {new}")
    if len(changes) > _SHOWN:
        changes[_SHOWN:] = [f"  and {len(changes) - _SHOWN} more"]
    if changes:
        heading = f"The study {name} was run with other settings. Restore them, or choose a new name=."
        raise EcgexpError("\n".join([heading, *changes]))
