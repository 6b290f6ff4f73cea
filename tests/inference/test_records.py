"""Classifiers of whole records, through every door."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.signal import resample_poly
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import roc_auc_score

import ecgexp
from ecgexp.beats.preparation import Filter, Preparation
from ecgexp.beats.record_features import Column
from ecgexp.beats.scheme import Scheme
from ecgexp.beats.window import Window
from ecgexp.cli.main import dispatch
from ecgexp.errors import EcgexpError
from ecgexp.examples.records import Records
from ecgexp.inference.classifier import Classifier, Description
from ecgexp.inference.predictors.estimator import EstimatorPredictor
from ecgexp.inference.predictors.network import NetworkPredictor
from ecgexp.models.architecture import Architecture
from ecgexp.recordings.named_leads import TWELVE_LEADS
from tests.recordings.conftest import WRITERS

RHYTHMS = {"AFIB": ("164889003",), "SBRAD": ("426177001",), "SR": ("426783006",)}
TITLES = {"AFIB": "atrial fibrillation", "SBRAD": "sinus bradycardia", "SR": "sinus rhythm"}
SCHEMES = {
    "labels": Scheme("rhythms", RHYTHMS, predicts="labels", titles=TITLES),
    "class": Scheme("rhythms", RHYTHMS, titles=TITLES),
    "number": Scheme("age", {"age": ()}, predicts="number", column="age"),
}
PREPARATION = Preparation(100, Window(0, 249), Filter(None), scaling="none", leads=TWELVE_LEADS)
NETWORKS = [f"network-{predicts}" for predicts in SCHEMES]
ESTIMATORS = [f"estimator-{predicts}" for predicts in SCHEMES]


def network(head, features=0):
    import keras

    keras.utils.set_random_seed(0)
    settings = {"filters": [4], "kernel": 5, "dropout": 0.0, "dense": [8]}
    architecture = Architecture("cnn1d", "ecgexp.models.cnn1d.build", settings=settings)
    return NetworkPredictor(architecture.build((250, 12), features, head))


def estimator(head):
    rows, classes = np.random.default_rng(0).normal(size=(9, 60)), np.arange(9) % 3
    fitted = {
        "sigmoid": [LogisticRegression().fit(rows, classes == label) for label in range(3)],
        "softmax": LogisticRegression().fit(rows, classes),
        "linear": Ridge().fit(rows, 40 + 10 * classes),
    }
    return EstimatorPredictor(fitted[head.activation], range(head.units), head, step=50)


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    """A folder of saved classifiers. They have learned nothing, which no door can tell."""
    folder = tmp_path_factory.mktemp("models")
    for predicts, scheme in SCHEMES.items():
        target = Records().target(scheme)
        description = Description("tiny", scheme, target, PREPARATION, examples="records")
        for make in (network, estimator):
            Classifier(description, make(target.head)).save(folder / f"{make.__name__}-{predicts}")
    preparation = replace(PREPARATION, context=("age",), columns=(Column("age", (), 60, 20),))
    Classifier(replace(description, preparation=preparation), network(target.head, 2)).save(
        folder / "with-age"
    )
    return folder


@pytest.fixture
def headers(chapman_sample, tmp_path, monkeypatch):
    """The first 24 of Chapman's records, in the folder `in` of an empty working folder."""
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for header in sorted(chapman_sample.rglob("*.hea"))[:24]:
        for suffix in (".hea", ".mat"):
            shutil.copy(header.with_suffix(suffix), "in")
    return sorted(Path("in").glob("*.hea"))


def leads_of(header):
    record = wfdb.rdrecord(header.with_suffix(""))
    return pd.DataFrame(record.p_signal, columns=record.sig_name)


def numbers(table):
    return table.select_dtypes("number").to_numpy()


@pytest.mark.parametrize("name", NETWORKS + ESTIMATORS)
def test_every_door_gives_the_same_answer(name, models, headers, predict, capsys):
    classifier, leads = ecgexp.load_classifier(models / name), leads_of(headers[0])
    expected = ecgexp.label_records(headers[0], classifier)
    assert predict(headers[0], "--json", "--review", "page.html", model=models / name) == 0
    (summary,) = json.loads(capsys.readouterr().out)["recordings"]
    request = {"signal": leads.T.to_numpy()[::-1].tolist(), "fs": 500, "leads": list(leads)[::-1]}
    for table in (
        pd.read_csv(f"{headers[0].stem}.record.csv", keep_default_na=False),
        pd.DataFrame([summary])[expected.select_dtypes("number").columns],
        ecgexp.label_records(leads.to_numpy(), classifier, fs=500),
        ecgexp.label_records([leads.iloc[:, ::-1].rename(columns=str.lower)], classifier, fs=500),
        ecgexp.label_records(ecgexp.read_recording(headers[0]), classifier),
        Records().answer(request, classifier),
    ):
        assert numbers(table) == pytest.approx(numbers(expected), abs=1e-3)
    assert list(expected)[:2] == ["record", "value" if "number" in name else "labels"]
    assert all(f">{lead}<" in Path("page.html").read_text() for lead in TWELVE_LEADS)


@pytest.mark.long
@pytest.mark.parametrize("name", ["network-labels", "estimator-number", "with-age"])
def test_mlflows_server_gives_it_too(name, models, headers):
    import mlflow
    from mlflow.pyfunc import scoring_server

    from ecgexp.tracking.pyfunc import save_pyfunc

    classifier = ecgexp.load_classifier(models / name)
    save_pyfunc(classifier, Path("model"))
    model = mlflow.pyfunc.load_model("model")

    def post(**fields):
        inputs = {"signal": leads_of(headers[0]).T.to_numpy().tolist(), "fs": 500, **fields}
        reply = scoring_server.invocations(json.dumps({"inputs": inputs}), "application/json", model, None)
        return json.loads(reply.response)["predictions"]

    age = wfdb.rdheader(headers[0].with_suffix("")).comments[0].removeprefix("Age: ")
    fields = {"age": int(age)} if name == "with-age" else {"leads": TWELVE_LEADS}
    expected = ecgexp.label_records(headers[0], classifier)
    assert numbers(pd.DataFrame(post(**fields))) == pytest.approx(numbers(expected), abs=1e-3)
    assert post(**fields, summary=True)["summary"]["warnings"] == []


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # Of the libraries that write the files.
@pytest.mark.parametrize("format_", ["GE MUSE", "DICOM", "HL7 aECG", "text", "WFDB"])
def test_eight_leads_at_another_rate_in_any_format_give_the_answer_of_twelve(format_, models, headers):
    classifier, leads = ecgexp.load_classifier(models / "network-labels"), leads_of(headers[0])
    stored = ["V6", "V5", "V4", "V3", "V2", "V1", "II", "I"]
    microvolts = {lead: np.rint(1000 * resample_poly(leads[lead], 1, 2)).astype(int) for lead in stored}
    found = ecgexp.label_records([headers[0], WRITERS[format_](Path("other"), microvolts)], classifier)
    assert list(found["record"]) == [headers[0].stem, "other"]
    assert numbers(found)[1] == pytest.approx(numbers(found)[0], abs=0.01)


def test_a_diagnosis_is_named_in_words(models, headers, predict, capsys):
    predict(headers[0], model=models / "network-class")
    label = pd.read_csv(f"{headers[0].stem}.record.csv")["label"][0]
    assert f"{TITLES[label]}, probability" in capsys.readouterr().out


def test_a_batch_can_share_one_table_and_names_what_it_skips(models, headers, predict, caplog):
    expected = ecgexp.label_records("in", ecgexp.load_classifier(models / "network-labels"))
    headers[3].with_suffix(".mat").write_bytes(b"")
    assert predict("in", "--out", "all.csv", model=models / "network-labels") == 1
    written = pd.read_csv("all.csv")
    assert list(written) == list(expected)
    assert list(written["record"]) == [header.stem for header in headers if header != headers[3]]
    assert numbers(written) == pytest.approx(numbers(expected.drop(index=3)), abs=1e-4)
    assert f"Skipped {headers[3]}" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda leads: leads.drop(columns=["V2", "V5"]), "lacks lead V2, V5"),
        (lambda leads: (leads * 1000).add_suffix(" (mV)"), "cannot be millivolts"),
        (lambda leads: (leads / 1000).add_suffix(" (mV)"), "cannot be millivolts"),
    ],
)
def test_a_file_that_does_not_suit_the_model_is_told_why(change, message, models, headers, predict):
    change(leads_of(headers[0])).to_csv("own.csv", index=False)
    with pytest.raises(EcgexpError, match=message):
        predict("own.csv", "--fs", 500, model=models / "network-labels")


def test_a_table_gives_the_columns_that_a_file_does_not_state(models, headers, predict):
    classifier = ecgexp.load_classifier(models / "with-age")
    leads_of(headers[0]).add_suffix(" (mV)").to_csv("in/007.csv", index=False)
    with pytest.warns(UserWarning, match="also takes age"):
        unknown = ecgexp.label_records("in/007.csv", classifier, fs=500)
    age = wfdb.rdheader(headers[0].with_suffix("")).comments[0].removeprefix("Age: ")
    Path("people.csv").write_text(f"Record,Age\n7,{age}\n8,20\n")
    predict("in/007.csv", "--fs", 500, "--columns", "people.csv", model=models / "with-age")
    expected = ecgexp.label_records(headers[0], classifier)["value"][0]
    assert pd.read_csv("007.record.csv")["value"][0] == pytest.approx(expected, abs=1e-3)
    assert unknown["value"][0] != pytest.approx(expected, abs=1e-3)
    with pytest.raises(EcgexpError, match="belongs to an input"):
        predict(headers[0], "--columns", "people.csv", "--out", "people.csv", model=models / "with-age")


def test_the_wrong_kind_of_classifier_or_data_is_named(models, headers):
    with pytest.raises(EcgexpError, match="Use `label_records`"):
        ecgexp.label_beats(
            ecgexp.read_recording(headers[0]), ecgexp.load_classifier(models / "network-labels")
        )
    with pytest.raises(EcgexpError, match="Use `label_beats`"):
        ecgexp.label_records(headers, ecgexp.load_classifier())
    with pytest.raises(EcgexpError, match="holds whole records"):
        ecgexp.load_beats("dataset=records", "dataset.path=in")


@pytest.fixture
def evaluate(models, headers, capsys):
    def evaluate(name, *words):
        dispatch(["evaluate", str(models / name), "dataset=records", "dataset.path=in", *words])
        return capsys.readouterr().out

    return evaluate


@pytest.mark.long
def test_evaluate_scores_a_folder_by_its_snomed_codes_as_scikit_learn_does(evaluate, models, headers, caplog):
    found = ecgexp.label_records(headers, ecgexp.load_classifier(models / "network-labels"))
    expected = roc_auc_score(["426177001" in header.read_text() for header in headers], found["p_SBRAD"])
    scores = json.loads(evaluate("network-labels", "--json"))["scores"]
    assert scores["roc_auc/SBRAD"]["value"] == pytest.approx(expected)
    assert "SBRAD" in evaluate("estimator-class")
    assert "Left out, with no answer in scheme rhythms" in caplog.text


@pytest.mark.long
def test_evaluate_needs_only_the_models_column_and_skips_damage_if_told(evaluate, models, headers):
    found = ecgexp.label_records(headers[1:], ecgexp.load_classifier(models / "estimator-number"))
    ages = 30 + np.arange(24)
    pd.DataFrame({"record": [header.stem for header in headers], "age": ages}).to_csv(
        "in/labels.csv", index=False
    )
    headers[0].with_suffix(".mat").write_bytes(b"")
    with pytest.raises(EcgexpError, match=f"Record {headers[0].stem} cannot be used"):
        evaluate("estimator-number")
    result = json.loads(evaluate("estimator-number", "dataset.options.skip_damaged=true", "--json"))
    assert result["unlabelled_records"] == [headers[0].stem]
    assert result["scores"]["mae"]["value"] == pytest.approx(np.abs(found["value"] - ages[1:]).mean())


@pytest.mark.long
@pytest.mark.parametrize(("name", "format_"), [("network-labels", "onnx"), ("with-age", "litert")])
def test_the_mean_of_an_exports_windows_is_the_records_answer(name, format_, models, headers):
    from ecgexp.inference.runtimes import FORMATS

    pytest.importorskip(FORMATS[format_].modules[-1])
    classifier, out = ecgexp.load_classifier(models / name), Path(f"out{FORMATS[format_].suffix}")
    dispatch(["export", str(models / name), "--format", format_, "--check", "in", "--out", str(out)])
    inputs = ecgexp.network_inputs(ecgexp.read_recording(headers[0]), classifier)
    outputs = FORMATS[format_].load(out.read_bytes())(inputs)
    assert outputs.mean(axis=0) == pytest.approx(
        numbers(ecgexp.label_records(headers[0], classifier))[0], abs=1e-4
    )
    assert json.loads(Path(f"{out}.json").read_text())["target"]["kind"] == classifier.description.target.kind


@pytest.mark.long
def test_fine_tuning_on_a_folders_own_codes_keeps_all_but_the_last_layer(models, headers):
    settings = [
        "dataset=records",
        "dataset.path=in",
        "protocol.folds=0",
        "trainer.epochs=1",
        "trainer.lr=1e-9",
    ]
    run = ecgexp.train(*settings, f"trainer.init={models / 'network-labels'}")
    parent = ecgexp.load_classifier(models / "network-labels")
    before, after = (classifier.predictor.network.get_weights() for classifier in (parent, run.classifier))
    assert after[0] == pytest.approx(before[0], abs=1e-6)
    assert len(after[-1]) == len(run.classifier.classes) > 3
    tested = run.predictions("test")
    found = ecgexp.label_records([f"in/{record}.hea" for record in tested["record"]], run.classifier)
    assert found["p_426177001"].to_numpy() == pytest.approx(tested["p_426177001"].to_numpy(), abs=1e-4)
    assert "macro_roc_auc" in repr(run)
