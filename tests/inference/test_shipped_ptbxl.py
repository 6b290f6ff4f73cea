"""`shipped:ptbxl`, on records of another hospital."""

import re
import shutil

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import ecgexp
from ecgexp.inference.classifier import read_description
from ecgexp.registry.lookup import locate

FOLDER = locate("shipped:ptbxl")
SNOMED = {
    "AFIB": {"164889003"},
    "SBRAD": {"426177001"},
    "STACH": {"427084000"},
    "CRBBB": {"59118001", "713427006"},
    "PVC": {"427172004", "17338001", "164884008"},
}


def codes(header):
    return set(re.search(r"Dx: *(\S+)", header.read_text())[1].split(","))


def test_it_is_small_and_what_its_study_describes(recipe_of, ptbxl_sample):
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 5_000_000
    description = read_description(FOLDER)
    recipe = recipe_of("study=shipped_ptbxl", f"dataset.path={ptbxl_sample}")
    assert (description.preparation, description.scheme) == (recipe.preparation, recipe.data.scheme)
    assert len(description.target.names) == 75


@pytest.mark.long
def test_it_carries_over_to_chapman(chapman_sample):
    headers = sorted(chapman_sample.rglob("*.hea"))
    table = ecgexp.label_records(headers, ecgexp.load_classifier("shipped:ptbxl"))
    for label, wanted in SNOMED.items():
        truth = np.array([bool(codes(header) & wanted) for header in headers])
        assert roc_auc_score(truth, table[f"p_{label}"]) >= 0.97, label


@pytest.mark.long
def test_predict_names_a_diagnosis_in_words(chapman_sample, tmp_path, run_in_process):
    header = next(path for path in sorted(chapman_sample.rglob("*.hea")) if codes(path) == SNOMED["STACH"])
    for path in header.parent.glob(f"{header.stem}.*"):
        shutil.copy(path, tmp_path)
    result = run_in_process("predict", header.name, "--model", "shipped:ptbxl", "--review", cwd=tmp_path)
    assert "sinus tachycardia" in result.stdout
    assert "sinus tachycardia" in next(tmp_path.glob("*.html")).read_text()
