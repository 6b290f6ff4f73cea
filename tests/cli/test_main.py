import warnings

import pytest

from ecgexp import __version__
from ecgexp.cli import main


def test_the_version_is_printed(run_in_process, tmp_path):
    assert run_in_process("--version", cwd=tmp_path).stdout == f"ecgexp {__version__}\n"


@pytest.mark.parametrize("mistake", ["train trainer.epoch=1", "trian"])
def test_a_mistake_ends_alike_in_a_new_process_and_in_this_one(ecgexp, run_in_process, tmp_path, mistake):
    new, here = (run(*mistake.split(), cwd=tmp_path, ok=False) for run in (ecgexp, run_in_process))
    assert (here.returncode, here.stdout, here.stderr) == (new.returncode, new.stdout, new.stderr)
    assert "rror: " in new.stderr


def test_only_named_notices_of_libraries_are_hidden(monkeypatch):
    def warn(words):
        warnings.warn("Any type hint is inferred as AnyType", stacklevel=1)
        warnings.warn("The solver did not converge", stacklevel=1)

    monkeypatch.setattr(main, "dispatch", warn)
    monkeypatch.setattr("sys.warnoptions", [])
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        with pytest.raises(SystemExit):
            main.main()
    assert [str(warning.message) for warning in shown] == ["The solver did not converge"]
