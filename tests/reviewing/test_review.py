"""`ecgexp.Review`, on a record of SVDB's development half, with its reference annotations answering."""

import shutil

import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.stats import norm

import ecgexp as api
from ecgexp.reviewing.correction import _propagate

CLASSES = {"N": "N", "S": "S", "a": "S", "V": "V", "F": "F", "Q": "Q"}


@pytest.fixture(scope="module")
def record(svdb):
    """Ten minutes of record 892, and what its annotators call the beat at a sample."""
    whole, marks = api.read_recording(svdb / "892.hea"), wfdb.rdann(str(svdb / "892"), "atr")
    beats = pd.Series(marks.symbol, marks.sample).map(CLASSES).dropna()

    def truth(sample):
        nearest = np.abs(beats.index - sample).argmin()
        return beats.iloc[nearest] if abs(beats.index[nearest] - sample) < 0.15 * whole.fs else None

    return whole.signal[: 600 * 128], truth


@pytest.fixture
def review(record, shipped):
    return api.Review(record[0], shipped, fs=128)


def test_one_answer_moves_the_posterior_as_the_probit_model_says():
    """With one observation, expectation propagation is exact (Rasmussen and Williams, equation 3.58)."""
    variance, prior = 4.0, -1.5
    weights, _ = _propagate(np.array([[variance]]), np.array([prior]), np.array([True]))
    z = prior / np.sqrt(1 + variance)
    assert weights[0] == pytest.approx(norm.pdf(z) / norm.cdf(z) / np.sqrt(1 + variance), rel=0.01)


def test_it_starts_from_the_classifiers_labels(review, record, shipped):
    pd.testing.assert_frame_equal(
        review.beats.drop(columns="source"), api.label_beats(record[0], shipped, fs=128), atol=1e-6
    )
    assert set(review.beats["source"]) == {"model"}


def test_answers_mend_more_beats_than_were_asked_about_and_stand(review, record):
    given = {}

    def truth(sample):
        """A reader for whom this patient's wide beats are aberrant, and so supraventricular."""
        return {"V": "S"}.get(record[1](sample), record[1](sample))

    def mistakes():
        return sum(label != truth(sample) for sample, label in review.beats[["sample", "label"]].to_numpy())

    before = mistakes()
    for _ in range(15):
        sample = review.ask()
        assert sample not in given
        given[sample] = truth(sample)
        review.answer(sample, given[sample])
    beats = review.beats.set_index("sample")
    assert before - mistakes() > 5 * len(given)
    assert mistakes() / 5 < review.mistakes_left < 5 * mistakes()
    assert beats["label"][beats["source"] == "person"].to_dict() == {k: v for k, v in given.items() if v}
    assert (beats["source"] == "inferred").any()


def test_contrary_answers_stand_and_any_can_be_undone(review):
    first = review.beats
    a, b, c = first["sample"][first["label"] == "N"].iloc[100:103]
    for sample, label in ((a, "V"), (b, "N"), (c, None)):
        review.answer(sample, label)
    labels = review.beats.set_index("sample")["label"]
    assert (labels[a], labels[b], c in labels) == ("V", "N", False)
    for sample in (a, c, None):
        review.undo(sample)
    pd.testing.assert_frame_equal(review.beats, first)
    with pytest.raises(api.EcgexpError, match="no answer to undo"):
        review.undo()


def test_a_beat_is_added_where_there_was_none_and_a_group_is_labelled(review):
    samples = review.beats["sample"].to_numpy()
    between = int(samples[np.diff(samples).argmax() :][:2].mean())
    review.answer(between, "V")
    assert review.beats.set_index("sample").loc[between, ["label", "source"]].tolist() == ["V", "person"]
    ventricular = review.beats.query("label == 'V' and source != 'person'").nlargest(1, "confidence")
    sample = int(ventricular["sample"].iloc[0])
    group = review.group(sample)
    review.answer(sample, "F", group=True)
    assert group
    assert set(review.beats.set_index("sample")["label"][group]) == {"F"}


def test_no_question_is_left_once_every_beat_is_answered_or_skipped(record, shipped):
    review = api.Review(record[0][: 6 * 128], shipped, fs=128)
    review.skip(review.ask())
    for _ in range(len(review.beats) - 1):
        review.answer(review.ask(), "N")
    assert review.ask() is None


@pytest.mark.parametrize(
    ("sample", "label", "cause"), [(5, "X", "not a class"), (-1, "N", "no sample"), (1.5, "N", "no sample")]
)
def test_a_bad_answer_is_refused(review, sample, label, cause):
    with pytest.raises(api.EcgexpError, match=cause):
        review.answer(sample, label)


def test_answers_are_on_disk_at_once_and_belong_to_one_recording(record, shipped, tmp_path):
    file = tmp_path / "a.json"
    review = api.Review(record[0], shipped, fs=128, answers=file)
    review.answer(review.ask(), "V")
    pd.testing.assert_frame_equal(api.Review(record[0], shipped, fs=128, answers=file).beats, review.beats)
    with pytest.raises(api.EcgexpError, match="another recording"):
        api.Review(record[0][500:], shipped, fs=128, answers=file)


def folder_beats(folder, *settings):
    one = ["protocol=beat", "protocol.folds=2", "model.context=[intervals]"]
    return api.load_beats("dataset=folder", f"dataset.path={folder}", *one, *settings)


def test_what_is_saved_is_trained_on_as_it_is(review, record, tmp_path):
    review.answer(review.ask(), "V")
    review.set_episode(10_000, 20_000)
    review.save(tmp_path / "saved", "a")
    beats = review.beats
    np.testing.assert_allclose(wfdb.rdrecord(tmp_path / "saved/a").p_signal[:, 0], record[0], atol=1e-3)
    marks = wfdb.rdann(str(tmp_path / "saved/a"), "atr")
    assert [symbol for symbol in marks.symbol if symbol != "+"] == beats["label"].tolist()
    assert marks.aux_note.count("model") == len(beats) - 1
    for annotator in ("atr", "labels.csv"):
        found = folder_beats(
            tmp_path / "saved", "dataset.scheme=af", f"dataset.options.annotator={annotator}"
        )
        assert (np.array(found.classes)[found.labels] == "AF").tolist() == (beats["rhythm"] == "AF").tolist()
    assert beats["rhythm"][beats["sample"].between(10_000, 19_999)].eq("AF").all()


def test_saving_replaces_no_file_of_the_users(review, tmp_path):
    (tmp_path / "a.atr").write_text("mine")
    with pytest.raises(api.EcgexpError, match="Choose another folder"):
        review.save(tmp_path, "a")
    assert (tmp_path / "a.atr").read_text() == "mine"


def test_a_score_on_inferred_labels_says_so(review, tmp_path, run_in_process):
    review.save(tmp_path / "saved")
    printed = run_in_process("evaluate", "dataset=folder", "dataset.path=saved", cwd=tmp_path).stdout
    assert "100.0 % of the beats are model-labelled" in printed


def test_beats_without_a_label_still_give_the_intervals(mitdb, tmp_path, caplog):
    marks = wfdb.rdann(str(mitdb / "119"), "atr")
    rows = [
        f"{at},{symbol}\n" for at, symbol in zip(marks.sample, marks.symbol, strict=True) if symbol in "NV"
    ]
    for name, step in (("all", 1), ("some", 25)):
        (tmp_path / name).mkdir()
        for ending in ("hea", "dat"):
            shutil.copy(mitdb / f"119.{ending}", tmp_path / name)
        (tmp_path / name / "119.labels.csv").write_text("sample,label\n" + "".join(rows[::step]))
    whole, part = (folder_beats(tmp_path / name, "dataset.scheme=2") for name in ("all", "some"))
    np.testing.assert_array_equal(part.labels, whole.labels[::25])
    np.testing.assert_allclose(part.context, whole.context[::25], atol=0.05)

    shutil.copy(mitdb / "119.atr", tmp_path / "some")
    with caplog.at_level("INFO", "ecgexp"):
        folder_beats(tmp_path / "some", "dataset.scheme=2")
    assert "119.atr and not 119.labels.csv" in caplog.text


def test_a_classifier_of_whole_records_is_refused(record):
    with pytest.raises(api.EcgexpError, match="classifier of beats"):
        api.Review(record[0], api.load_classifier("shipped:ptbxl"), fs=128)
