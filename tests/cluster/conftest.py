"""Real Slurm with two nodes, PostgreSQL and an MLflow server, all on loopback."""

import ipaddress
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from tests.search.harness import wait_for

PASSWORD = "s3cret-w0rd"
SLURM_CONF = """
ClusterName=test
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/%n.pid
SlurmdSpoolDir={folder}/%n
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
ReturnToService=2
NodeName=node1 NodeHostname={host} NodeAddr={address} Port={ports[1]} CPUs=1
NodeName=node2 NodeHostname={host} NodeAddr={address} Port={ports[2]} CPUs=1
PartitionName=all Nodes=node1,node2 Default=YES State=UP
"""


class Service:
    def __init__(self, log, command, ready, user=None, stop_with=signal.SIGTERM):
        self._log, self._command, self._ready = log, [str(word) for word in command], ready
        self._user, self._stop_with = user, stop_with

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self._log.open("a") as log:
            self._process = psutil.Popen(
                self._command, stdout=log, stderr=log, user=self._user, cwd=self._log.parent
            )
        try:
            wait_for(lambda: self._process.poll() is not None or self._ready())
            assert self._process.poll() is None, self._log.read_text()
        except BaseException:
            self.stop()
            raise

    def stop(self):
        if self._process.poll() is not None:
            return
        family = [self._process, *self._process.children(recursive=True)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(self._stop_with)
        for process in psutil.wait_procs(family, timeout=10)[1]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def free_ports(count):
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def listens(port, address="127.0.0.1"):
    with socket.socket() as probe:
        return probe.connect_ex((address, port)) == 0


def output(*command, **options):
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


@pytest.fixture
def services():
    """Unlike pytest's own folders, this one is open to PostgreSQL's user."""
    assert os.geteuid() == 0, "run `make test-cluster` as root"
    with tempfile.TemporaryDirectory(prefix="ecgexp-cluster-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture
def slurm(services, monkeypatch):
    """Yield a function that runs one of Slurm's commands."""
    # Slurm's daemons listen on whatever the machine's name stands for.
    address, ports = socket.gethostbyname(socket.gethostname()), free_ports(3)
    assert ipaddress.ip_address(address).is_loopback, "map this machine's name to 127.0.0.1 in /etc/hosts"
    host = socket.gethostname().partition(".")[0]
    (services / "slurm.conf").write_text(
        SLURM_CONF.format(host=host, address=address, ports=ports, folder=services)
    )
    monkeypatch.setenv("SLURM_CONF", str(services / "slurm.conf"))
    (services / "munge.key").write_bytes(os.urandom(128))
    (services / "munge.key").chmod(0o600)
    munged = ["munged", "--foreground", "--force", f"--socket={services}/munge.socket"]
    munged += [f"--{kind}-file={services}/munge.{kind}" for kind in ("key", "pid", "seed")]
    daemons = {
        "munged": (munged, (services / "munge.socket").exists),
        "slurmctld": (["slurmctld", "-D"], lambda: listens(ports[0], address)),
        "node1": (["slurmd", "-D", "-N", "node1"], lambda: listens(ports[1], address)),
        "node2": (["slurmd", "-D", "-N", "node2"], lambda: listens(ports[2], address)),
    }
    with ExitStack() as stack:
        for name, (command, ready) in daemons.items():
            stack.enter_context(Service(services / f"{name}.log", command, ready))
        wait_for(lambda: output("sinfo", "--noheader", "--format=%D %T").strip() == "2 idle", 60)
        yield output
        output("scancel", "--me")
        wait_for(lambda: not output("squeue", "--noheader"), 90)


@pytest.fixture
def postgresql(services):
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda folder: float(folder.parent.name))
    data, (port,) = services / "postgresql", free_ports(1)
    data.mkdir()
    shutil.chown(data, "postgres")
    (services / "password").write_text(PASSWORD)
    options = ["--username=ecgexp", f"--pwfile={services}/password", "--auth=scram-sha-256", "--no-sync"]
    output(programs / "initdb", data, "--encoding=UTF8", *options, user="postgres", cwd=services)
    command = [programs / "postgres", "-D", data, "-h", "127.0.0.1", "-p", port, "-k", ""]
    where = ["--host=127.0.0.1", f"--port={port}", "--username=ecgexp"]

    def ready():
        return subprocess.run([programs / "pg_isready", "--quiet", *where]).returncode == 0

    # SIGQUIT is as good as a crash: the next start has to recover.
    with Service(services / "postgresql.log", command, ready, "postgres", signal.SIGQUIT) as service:
        for name in ("optuna", "mlflow"):
            output(programs / "createdb", *where, name, env=os.environ | {"PGPASSWORD": PASSWORD})
        url = f"postgresql+psycopg://ecgexp:{PASSWORD}@127.0.0.1:{port}"
        yield SimpleNamespace(service=service, url=url, password=PASSWORD)


@pytest.fixture
def mlflow_server(services, postgresql, monkeypatch):
    (port,) = free_ports(1)
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ecgexp:{PASSWORD}@127.0.0.1:{port}")
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}", "--workers=1"]
    command += [f"--backend-store-uri={postgresql.url}/mlflow", f"--artifacts-destination={services}/files"]
    with Service(
        services / "mlflow.log", command, lambda: listens(port), stop_with=signal.SIGKILL
    ) as service:
        yield SimpleNamespace(service=service, artifacts=services / "files")
