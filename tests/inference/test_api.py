import subprocess
import sys

import pytest

import ecgexp
from ecgexp.cli.main import dispatch


def test_importing_the_package_loads_no_library():
    code = "import sys, ecgexp; print(*{'numpy', 'pandas', 'mlflow', 'tensorflow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


def test_a_file_an_array_and_a_list_give_the_same_table(write, folder, ecg):
    recording, classifier = ecgexp.read_recording(write("a", ecg.signal)), ecgexp.load_classifier(folder)
    table = ecgexp.label_beats(recording, classifier)
    assert table.attrs["counts"]["PVC"] == (table.label == "PVC").sum()
    for signal in (recording.signal, recording.signal[:, None], recording.signal.tolist()):
        assert ecgexp.label_beats(signal, classifier, fs=360).equals(table)


def test_loading_a_simulated_classifier_warns(variant, tmp_path):
    variant(simulated=True).save(tmp_path)
    with pytest.warns(UserWarning, match="simulated"):
        ecgexp.load_classifier(tmp_path)


@pytest.mark.filterwarnings("error:A heart rate")
def test_a_heart_rate_that_no_one_has_draws_a_warning(classifier, ecg):
    assert ecgexp.label_beats(ecg, classifier).attrs["warnings"] == []
    with pytest.warns(UserWarning, match="Check that the sampling rate is 100 Hz") as caught:
        table = ecgexp.label_beats(ecg.signal, classifier, fs=100, beats=ecg.annotations.samples)
    assert table.attrs["heart_rate_bpm"] < 30
    assert table.attrs["warnings"] == [str(caught[0].message)]


def test_mistakes_are_named(classifier, ecg, tmp_path):
    for message, call in {
        "fs must be one number": lambda: ecgexp.label_beats(ecg.signal, classifier),
        "was read at 360 Hz": lambda: ecgexp.label_beats(ecg, classifier, fs=250),
        "read_recording": lambda: ecgexp.label_beats("a.hea", classifier),
        "load_classifier": lambda: ecgexp.label_beats(ecg, "beats"),
        "not a classifier": lambda: ecgexp.load_classifier(tmp_path),
    }.items():
        with pytest.raises(ecgexp.EcgexpError, match=message):
            call()


@pytest.mark.long
def test_a_studys_results_are_a_table_best_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = (
        "name=rates dataset=simulated dataset.options.patients=6 dataset.options.minutes=1 dataset.scheme=2 "
        "model=cnn1d model.filters=[4] model.dense=[8] trainer.epochs=1 trainer.lr=1e-6,1e-2 "
        "protocol.folds=2 search.workers=1 search.refit=false"
    )
    assert dispatch(["train", "-m", *study.split()]) == 0
    table = ecgexp.study_results("rates")
    assert sorted(table["trainer.lr"]) == [1e-6, 1e-2]
    assert table["value"].is_monotonic_decreasing
    with pytest.raises(ecgexp.EcgexpError, match="rates"):
        ecgexp.study_results("unknown")
