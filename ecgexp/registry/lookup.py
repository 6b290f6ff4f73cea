"""What `--model` means: the shipped classifier, a folder, or a version in the registry."""

from pathlib import Path

from ecgexp.errors import EcgexpError
from ecgexp.inference.classifier import DESCRIPTION_FILE, Classifier

SHIPPED = Path(__file__).parents[1] / "shipped"


def open_classifier(model: str | Path | None, trust_code: bool = False) -> Classifier:
    """Load a classifier. Only a registered name needs MLflow and a store, and its code is trusted."""
    place = locate(model)
    if isinstance(place, Path):
        return Classifier.load(place, trust_code)
    from ecgexp.tracking.pyfunc import load_classifier

    return load_classifier(place)


def locate(model: str | Path | None) -> Path | str:
    """Return a classifier's folder, or its MLflow model URI."""
    if model is None:
        return SHIPPED
    if str(model).startswith("shipped:"):
        if model != "shipped:ptbxl":
            raise EcgexpError(f"There is no classifier {model}. Did you mean shipped:ptbxl?")
        return SHIPPED / "ptbxl"
    folder = Path(model).expanduser()
    # A folder of results may well be called the same as a registered model, so being a folder is not enough.
    for candidate in (folder, folder / "artifacts" / "classifier"):
        if (candidate / DESCRIPTION_FILE).is_file():
            return candidate
    if isinstance(model, Path) or folder.is_absolute() or model.startswith(".") or model.endswith("/"):
        raise EcgexpError(f"{model} is not a classifier. Name a folder that holds {DESCRIPTION_FILE}.")
    from ecgexp.registry.versions import find_version
    from ecgexp.tracking.store import Store

    try:
        return find_version(Store.open_registry(), model.removeprefix("models:/")).uri
    except EcgexpError:
        if model == "shipped":  # Last, since a user may have registered a model of this name.
            return SHIPPED
        raise


def describe_model(model: str | None) -> str:
    return "the shipped classifier" if model is None else model
