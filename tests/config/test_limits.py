"""Settings past a limit are refused by name, and those well within it are not."""

import pytest

from ecgexp.config.compose import complete, compose
from ecgexp.errors import EcgexpError
from ecgexp.search.plan import make_plan
from ecgexp.search.sweep import read_sweep


def multiplying(first, reference):
    """Nine lines of YAML that stand for a billion values."""
    later = [f"a{n}: &a{n} [{', '.join([reference.replace('N', str(n - 1))] * 10)}]" for n in range(1, 9)]
    return "\n".join([f"a0: &a0 [{', '.join([first] * 10)}]", *later]) + "\n"


FILES = {
    "aliases": (multiplying("x", "*aN"), "more than 200,000 values"),
    "interpolations": ("# @package _global_\n" + multiplying("x", '"${aN}"'), "more than 200,000 values"),
    "relative interpolations": (multiplying("x", '"${..aN}"'), "more than 200,000 values"),
    "an alias of itself": ("a: &a [*a]\n", "more than 200,000 values"),
    "nesting": ("a: " + "[" * 2000 + "]" * 2000, "nested more than 32 deep"),
    "nested interpolations": ('a: "' + "${" * 2000 + "b" + "}" * 2000 + '"', "nested more than 32 deep"),
    "nesting by aliases": (
        "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 300)),
        "nested more than 32 deep",
    ),
    "size": ("a: " + "x" * 5_000_000, "larger than 4 MB"),
}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(("folder", "choice"), [("studies", "study=big"), ("conf/extra", "+extra=big")])
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, folder, choice, kind):
    text, cause = FILES[kind]
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / "big.yaml").write_text(text)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(EcgexpError, match=cause):
        complete(compose([choice]))


def test_aliases_interpolations_and_long_lists_within_the_limits_work(tmp_path, monkeypatch):
    (tmp_path / "studies").mkdir()
    records = ", ".join(f"r{number}" for number in range(2000))
    settings = f"seed: &s 7\nprotocol: {{seed: *s}}\nname: s${{seed}}\ndataset: {{records: [{records}]}}\n"
    (tmp_path / "studies/mine.yaml").write_text(settings)
    monkeypatch.chdir(tmp_path)
    config = complete(compose(["study=mine", "dataset.window.after=30000"]))
    assert (config["name"], config["protocol"]["seed"], len(config["dataset"]["records"])) == ("s7", 7, 2000)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ("seed=range(0,1000000000)", "more than 1,000,000 values"),
        ("trainer.lr=range(0.1,1,1e-12)", "more than 1,000,000 values"),
        ("seed=range(0,5,0)", "more than 1,000,000 values"),
        ("seed=int(interval(0,1000000000)) search.sampler=grid", "more than 100,000 points"),
        ("protocol.seed=range(0,5000)", "the limit is 1,000 tasks"),
        ("dataset.window.after=1000000000", "past the limit of 100,000"),
        ("model.dense=[8,1000000000]", "past the limit of 100,000"),
        ("model.dense=" + "[" * 2000 + "]" * 2000, "nested more than 32 deep"),
        ("model.width=1,2", r"write \+model\.width"),
    ],
    ids=lambda text: text[:30],
)
def test_a_study_past_a_limit_is_refused(overrides, cause):
    with pytest.raises(EcgexpError, match=cause):
        make_plan(read_sweep(overrides.split()).configs)
