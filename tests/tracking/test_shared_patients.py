from ecgexp.cli.main import dispatch
from ecgexp.tracking.contents import describe
from ecgexp.tracking.store import Store
from ecgexp.training.task import load_task

SMALL = ["protocol=dechazal", "dataset.scheme=2", "dataset.beats_per_record=50", "protocol.folds=0"]
ESTIMATOR = ["model=estimator", "model.estimator=sklearn.naive_bayes.GaussianNB"]


def test_a_patient_on_both_sides_is_named_in_the_tags_and_beside_the_scores(
    mitdb, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    records = ["dataset.records=[106,201]", "protocol.test_records=[200,202]"]
    dispatch(["train", f"dataset.path={mitdb}", *SMALL, *ESTIMATOR, *records])
    store = Store.open()
    (run,) = store.runs(store.experiment("default"), {})
    assert run.data.tags["ecgexp.patients"] == "apart but for mitdb/201"
    assert "Scored with mitdb/201 on both sides of the split" in capsys.readouterr().out


def test_a_patient_who_may_be_shared_and_is_not_changes_nothing(mitdb, recipe_of):
    recipe = recipe_of(
        f"dataset.path={mitdb}", *SMALL, "dataset.records=[106,201]", "protocol.test_records=200"
    )
    tags = describe(recipe, load_task(recipe))
    assert (tags["ecgexp.patients"], tags.get("ecgexp.leaks")) == ("apart", None)
