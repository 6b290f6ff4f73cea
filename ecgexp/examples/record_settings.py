"""What the data decides of a config for whole records: leads, columns, the scheme and the given folds."""

from contextlib import suppress
from dataclasses import asdict, fields
from typing import Any

from ecgexp.beats.record_features import RECORD_FEATURES, Column
from ecgexp.errors import EcgexpError
from ecgexp.examples.kind import Completion, Config, split_unit
from ecgexp.examples.record_truth import check_numbers, own_scheme
from ecgexp.extensions.parts import code_paths, pinned
from ecgexp.recordings.databases.database import Database, Source
from ecgexp.recordings.named_leads import TWELVE_LEADS, missing_leads
from ecgexp.wording import listed

_OWN_LABELS = "labels"
"""The scheme that is read from the records' own column."""
_NEED_BEATS: Config = {
    "dataset.positions": "annotations",
    "dataset.min_gap": 0,
    "dataset.drop_ends": False,
    "dataset.beats_per_record": None,
    "dataset.noise": 0,
    "dataset.signal": "ecg",
    "dataset.window.before": 0,
    "dataset.window.span": "fixed",
    "trainer.augment.rhythms": 0,
    "trainer.stages.rhythm": None,
    "trainer.stages.screen": None,
    "trainer.stages.fibrillation": None,
}
"""What whole records cannot be given, each with the value that does nothing and that the run logs."""
UNUSED = (*_NEED_BEATS, "dataset.window", "dataset.threshold")
_DEFAULT_CROP_S, _LONGEST_CROP_S = 2.5, 600
_VALIDATION = ("val", "dev")
_RECORDS_FOR_LEADS = 25


def complete(config: Config) -> Completion:
    dataset = config["dataset"]
    crop, fs = dataset.get("crop", _DEFAULT_CROP_S), dataset["fs"]
    if not all(isinstance(value, int | float) for value in (crop, fs)) or not 0 < crop <= _LONGEST_CROP_S:
        raise EcgexpError(
            f"dataset.crop={crop} at dataset.fs={fs} is not allowed. Give up to {_LONGEST_CROP_S} seconds."
        )
    settings = _NEED_BEATS | split_unit(config, "patient")
    settings["dataset.window.after"] = max(round(crop * fs) - 1, 0)
    source = {field.name: dataset[field.name] for field in fields(Source)}
    source["reader"] = pinned(dataset["reader"])
    database = Source(**source).open()
    if dataset["lead"] not in (None, "all"):
        # Only `leads` is kept with the classifier, which must find that same lead in every file.
        settings |= {"dataset.lead": None, "dataset.leads": [dataset["lead"]]}
    elif not (dataset["leads"] or dataset["lead"] or config["trainer"]["init"]):
        settings["dataset.leads"] = _usual_leads(database)
    if not config["trainer"]["init"]:
        settings["dataset.columns"] = [_column(database, name) for name in _column_names(config)]
    if config["protocol"]["name"] == "auto":
        settings |= _given_folds(database.given_folds())
    if dataset["scheme"] != _OWN_LABELS:
        if dataset.get("target"):
            raise EcgexpError(
                "dataset.target and dataset.scheme both say what to predict. "
                f"Add dataset.scheme={_OWN_LABELS}."
            )
        return Completion(settings)
    column = str(dataset.get("target") or "labels").casefold()
    cells = _cells(database, column, "dataset.target")
    scheme = own_scheme(_OWN_LABELS, cells, column, by_content=bool(dataset.get("target")))
    return Completion(settings, scheme)


def check(config: Config) -> None:
    dataset, trainer = config["dataset"], config["trainer"]
    if dataset["scaling"] not in ("none", "record_robust"):
        raise EcgexpError(f"dataset.scaling={dataset['scaling']} is for beats. Choose none or record_robust.")
    if dataset["lead"] == "all":
        raise EcgexpError("dataset.lead=all is for beats. Name the leads of a record with dataset.leads.")
    if config["definitions"]["scheme"].get("predicts", "class") != "class" and trainer["balance"] == "smote":
        raise EcgexpError("trainer.balance=smote needs one class for each record. Choose class_weights.")


def _usual_leads(database: Database) -> list[str] | None:
    """Return the twelve, or else those of the first records that can be read. One alone needs no name."""
    found: list[list[str]] = []
    for record in database.records()[:_RECORDS_FOR_LEADS]:
        with suppress(EcgexpError):
            found.append(database.leads(record))
    names = max(found, key=found.count, default=[])
    if not missing_leads(names, TWELVE_LEADS):
        return list(TWELVE_LEADS)
    return names if len(names) > 1 else None


def _column_names(config: Config) -> list[str]:
    context = config["model"].get("context") or []
    parts = context if isinstance(context, list) else [context]
    names = [part for part in parts if isinstance(part, str)]
    return [name for name in names if name not in RECORD_FEATURES and not code_paths(name)]


def _column(database: Database, name: str) -> dict[str, Any]:
    cells = _cells(database, name.casefold(), "model.context")
    check_numbers(cells, name)
    column = Column.of(name, cells)
    return asdict(column) | {"levels": list(column.levels)}


def _cells(database: Database, column: str, key: str) -> list[str]:
    facts = [database.facts(record) for record in database.records()]
    if not any(row.get(column) for row in facts):
        known = sorted({name for row in facts for name, cell in row.items() if cell})
        others = f", or the features {' and '.join(RECORD_FEATURES)}" if key == "model.context" else ""
        raise EcgexpError(
            f"{key}: the records have no column {column}. Choose from {listed(known, 20)}{others}."
        )
    return [row.get(column, "") for row in facts]


def _given_folds(folds: list[str]) -> Config:
    """`test`, or else the last fold, is the test set. `val`, or else each other fold in turn, is scored."""
    if len(folds) < 2:
        return {}
    others = [name for name in folds if not name.startswith("train")]
    validation = [name for name in others if name.startswith(_VALIDATION)]
    tests = [name for name in others if "test" in name] or [name for name in others if name not in validation]
    test = (tests or others or folds)[-1]
    scored = [name for name in validation or others if name != test]
    settings: Config = {"protocol.name": "given", "protocol.test_records": test}
    # A fold that is scored needs others to learn from. Else folds are drawn from all but the test set.
    if scored and len(folds) > 2:
        settings |= {"protocol.fold_records": scored, "protocol.folds": len(scored)}
    return settings
