"""A trial with one validation fold keeps its model, so that the winner is tested without training again."""

import io
import json
import shutil
import tempfile
import zipfile
from pathlib import Path

from ecgexp.inference.predictors.ensemble import EnsemblePredictor, Voter
from ecgexp.inference.predictors.predictor import Predictor
from ecgexp.inference.predictors.predictor_kinds import PREDICTOR_KINDS
from ecgexp.tracking.runs import Run
from ecgexp.tracking.tags import Tag
from ecgexp.training.recipe import Recipe

_ARTIFACT, _FACTS = "cv/model.zip", "facts.json"


def predictor_file(predictor: Predictor) -> dict[str, bytes]:
    if predictor.kind not in PREDICTOR_KINDS:
        return {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "model")
        folder.mkdir()
        (folder / _FACTS).write_text(json.dumps({"kind": predictor.kind, **predictor.save(folder)}))
        return {_ARTIFACT: Path(shutil.make_archive(str(folder), "zip", folder)).read_bytes()}


def kept_predictor(run: Run, recipe: Recipe) -> Predictor | None:
    """Return None if a file is gone. Training again then gives the same weights."""
    if not recipe.members:
        return _loaded(run)
    voters = []
    for listed, member in zip(json.loads(run.tags.get(Tag.MEMBERS, "[]")), recipe.members, strict=False):
        trial = run.store.find_run(listed["run_id"])
        predictor = _loaded(Run.of(run.store, trial)) if trial else None
        if predictor:
            voters.append(Voter(predictor, member.weight, member.recipe.preparation.neighbours))
    return EnsemblePredictor(voters) if len(voters) == len(recipe.members) else None


def _loaded(run: Run) -> Predictor | None:
    content = run.artifact(_ARTIFACT)
    if content is None:
        return None
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(io.BytesIO(content)) as archive:
        archive.extractall(scratch)
        facts = json.loads(Path(scratch, _FACTS).read_text())
        return PREDICTOR_KINDS[facts["kind"]].load(Path(scratch), facts)
