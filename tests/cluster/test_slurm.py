import signal
import time

import pytest

from ecgexp.tracking.pyfunc import load_classifier
from tests.search.harness import TINY, Running, add_probe, add_study, audit, held, runs_of, states, wait_for

pytestmark = pytest.mark.cluster

STUDY = """
defaults:
  - override /model: probe
search:
  trials: 5
  storage: {storage}
  space:
    trainer.lr: tag(log,interval(1e-3,1e-1))
"""
OUTAGE_S = 30


def test_a_study_survives_a_cancelled_job_a_time_limit_and_an_outage(
    slurm, postgresql, mlflow_server, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    storage = f"{postgresql.url}/optuna"
    add_probe(tmp_path)
    add_study(tmp_path, "nodes", STUDY.format(storage=storage.replace("+psycopg", "")))
    (tmp_path / "hold-trial").touch()
    # Two nodes take two jobs, so the third has to wait in the queue.
    arguments = ["study=nodes", *TINY, "hydra/launcher=submitit_slurm", "search.workers=3"]
    slurm("scontrol", "update", "PartitionName=all", "State=DOWN")
    with Running(tmp_path, arguments) as command:
        command.wait_for(lambda: len(list(tmp_path.glob("mlruns/jobs/*/.submitit/*/*_submitted.pkl"))) == 3)
        command.signal_all(signal.SIGINT)
        assert command.status() == 130
    assert slurm("squeue", "--noheader", "--states=all", "--format=%T").split() == ["CANCELLED"] * 3
    slurm("scontrol", "update", "PartitionName=all", "State=UP")

    with Running(tmp_path, [*arguments, "hydra.launcher.signal_delay_s=600"]) as command:
        command.wait_for(lambda: len(held(tmp_path)) == 2)
        running = slurm("squeue", "--noheader", "--states=RUNNING", "--format=%N %i").splitlines()
        jobs = dict(line.split() for line in running)
        assert sorted(jobs) == ["node1", "node2"]
        slurm("scancel", jobs["node1"])
        # Slurm warns a job that is within the signal's delay of its limit.
        slurm("scontrol", "update", f"JobId={jobs['node2']}", "TimeLimit=10")
        command.wait_for(lambda: len(held(tmp_path)) == 4)
        assert states(runs_of("nodes")) == ["killed", "killed", "running", "running"]

        # Both trials are trained while there is nowhere to put their results.
        caught = {run.info.run_id for run in runs_of("nodes")[2:]}
        mlflow_server.service.stop()
        postgresql.service.stop()
        (tmp_path / "hold-trial").unlink()
        time.sleep(OUTAGE_S)
        postgresql.service.start()
        mlflow_server.service.start()
        assert command.status() == 0

    audit("nodes", 5, storage)
    runs, (final,) = runs_of("nodes"), runs_of("nodes", "final")
    assert states(run for run in runs if run.info.run_id in caught) == ["complete", "complete"]
    reasons = sorted(run.data.tags["ecgexp.reason"] for run in runs if run.info.status == "KILLED")
    assert [reason.partition(";")[0] for reason in reasons] == [
        "Interrupted",
        "Its worker died at its job's time limit",
    ]
    assert load_classifier(final.data.tags["ecgexp.classifier"]).description.model == "probe"
    assert len(list(mlflow_server.artifacts.rglob("cv/predictions.parquet"))) == states(runs).count(
        "complete"
    )
    wait_for(lambda: not slurm("squeue", "--noheader"), 60)

    written = [
        *tmp_path.glob("*.log"),
        *(tmp_path / "mlruns").rglob("*"),
        *mlflow_server.artifacts.rglob("*"),
    ]
    assert any(path.name.endswith("submitted.pkl") for path in written)
    assert not [
        path for path in written if path.is_file() and postgresql.password.encode() in path.read_bytes()
    ]
    assert postgresql.password not in str([run.to_dictionary() for run in (*runs, final)])
