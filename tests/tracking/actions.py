"""What a user does in MLflow, through MLflow's own client and commands."""

from click.testing import CliRunner

from ecgexp.tracking.store import Store


def client():
    return Store.open().client


def collect_garbage():
    from mlflow.cli import gc

    uri = Store.open().uri
    done = CliRunner().invoke(gc, ["--backend-store-uri", uri], catch_exceptions=False)
    assert done.exit_code == 0, done.output


def delete_model(run_tags):
    client().delete_logged_model(run_tags["ecgexp.classifier"].removeprefix("models:/"))
