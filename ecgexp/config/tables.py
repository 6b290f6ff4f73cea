"""Completes the config of `dataset=table` from the file: its classes, its beats' length and its split."""

import logging
import re
from collections.abc import Iterable
from functools import cache

from ecgexp.config.catalog import Config
from ecgexp.config.keys import updated
from ecgexp.errors import EcgexpError

READER = "ecgexp.recordings.databases.table.Table"
OWN_LABELS = "labels"
"""The scheme in which each of the table's labels is a class."""
NEED_RECORDINGS: Config = {
    "dataset.lead": None,
    "dataset.leads": None,
    "dataset.positions": "annotations",
    "dataset.min_gap": 0,
    "dataset.drop_ends": False,
    "dataset.beats_per_record": None,
    "dataset.filter.highpass": None,
    "dataset.filter.lowpass": None,
    "dataset.signal": "ecg",
    "dataset.window.before": 0,
    "dataset.window.span": "fixed",
    "model.context": [],
    "trainer.augment.rhythms": 0,
    "trainer.augment.recorded_noise": 0,
    "trainer.stages.rhythm": None,
    "trainer.stages.screen": None,
    "trainer.stages.fibrillation": None,
    "dataset.noise": 0,
}
"""What cut beats cannot be given, each with the value that does nothing and that the run logs."""
_BY_BEAT = {"record_robust": "beat_zscore", "record_minmax": "beat_minmax"}
log = logging.getLogger(__name__)


def is_table(config: Config) -> bool:
    return bool(config["dataset"]["reader"] == READER)


def settled(config: Config) -> tuple[Config, Config | None]:
    """Return the config, and for a table the scheme of its own labels, if that is asked for."""
    dataset, protocol = config["dataset"], config["protocol"]
    if not is_table(config):
        return _with_unit(config, "patient"), None
    if not dataset["path"]:
        return config, {"name": dataset["scheme"]}  # A search may still give the path.
    from ecgexp.beats.tables import rows_of
    from ecgexp.recordings.databases.database import Source
    from ecgexp.recordings.databases.table import TEST, Table

    table = Table(Source(dataset["name"], READER, path=str(dataset["path"]), options=dataset["options"]))
    files = [rows_of(table, record) for record in table.records()]
    if protocol["unit"] == "patient" and not files[0].layout.patient:
        raise EcgexpError(
            f"protocol={protocol['name']} keeps patients apart, and {dataset['path']} names none. "
            "Name their column with dataset.options.patient, or leave the protocol out to split by beat."
        )
    values = {**NEED_RECORDINGS, "dataset.window.after": files[0].windows.shape[1] - 1}
    if scaling := _BY_BEAT.get(dataset["scaling"]):
        _warn_of_scaling(dataset["scaling"])
        values["dataset.scaling"] = scaling
    if TEST in table.records():
        values["protocol.test_records"] = TEST
    config = _with_unit(updated(config, values), "patient" if files[0].layout.patient else "beat")
    labels = {symbol for rows in files for symbol in rows.symbols}
    return config, _scheme(labels, dataset["path"]) if dataset["scheme"] == OWN_LABELS else None


@cache
def _warn_of_scaling(scaling: str) -> None:
    log.warning(
        "A table has no records to scale by, so dataset.scaling=%s becomes %s.", scaling, _BY_BEAT[scaling]
    )


def _with_unit(config: Config, unit: str) -> Config:
    protocol = config["protocol"]
    unit = unit if protocol["unit"] == "auto" else protocol["unit"]
    name = unit if protocol["name"] == "auto" else protocol["name"]
    return {**config, "protocol": {**protocol, "unit": unit, "name": name}}


def _scheme(labels: Iterable[str], path: str) -> Config:
    classes: dict[str, list[str]] = {}
    for label in sorted(labels, key=lambda label: (int(label), "") if label.isdecimal() else (-1, label)):
        # A class's name becomes part of MLflow's keys, which allow few marks.
        name = "_".join(re.findall(r"\w+", re.sub(r"^-(?=\d)", "minus", label)))
        name = name if name and name not in classes else f"{name}_{label.encode().hex()[:40]}".lstrip("_")
        classes[name] = [label]
    if len(classes) < 2:
        raise EcgexpError(
            f"Every beat of {path} has the label {next(iter(classes.values()))[0]}. Add beats of another "
            "class, or set dataset.options.label to the right column."
        )
    normal = next((name for name in classes if name.casefold() in ("n", "normal")), None)
    return {"name": OWN_LABELS, "classes": classes, "normal": normal}
