"""What users of other Hydra programs type."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from ecgexp.cli.main import dispatch
from ecgexp.config.compose import complete, compose
from ecgexp.errors import EcgexpError
from ecgexp.search.space import grid
from ecgexp.search.sweep import read_sweep, read_sweeps

MINE = "defaults: [ecgexp, {override model: resnet1d}, _self_]\ntrainer: {epochs: 3}\n"


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    return write


@pytest.fixture
def said(capsys):
    def said(line):
        dispatch(line.split())
        return capsys.readouterr().out

    return said


@pytest.fixture
def shown(said):
    return lambda line: yaml.safe_load(said(f"train {line}"))


def points(*arguments):
    return list(grid(read_sweep(arguments).configs.dimensions, {}))


@pytest.mark.parametrize(
    "line", ["--cfg job seed=4", "seed=4 --cfg", "--cfg seed=4", "seed=3 -c seed=4", "-m --cfg=job seed=4"]
)
def test_cfg_prints_the_config_and_trains_nothing(shown, line, tmp_path):
    config = shown(line)
    assert set(config) == {"name", "seed", "dataset", "model", "trainer", "protocol", "search"}
    assert config["seed"] == 4
    assert not list(tmp_path.iterdir())


def test_cfg_shows_hydras_own_config_or_one_package(shown, said, tmp_path):
    assert list(own := shown("--cfg hydra --resolve")) == ["hydra"]
    assert own["hydra"]["runtime"]["cwd"] == str(tmp_path)
    assert {"hydra", "trainer"} < set(shown("--cfg all"))
    assert said("train --cfg job -p dataset.window").startswith("# @package dataset.window\nbefore: 63\n")
    assert said("train --cfg job -p trainer.epochs") == "10\n"


def test_resolve_fills_in_interpolations(shown, tmp_path):
    line = "--cfg job name=${model.name} dataset.path=${hydra:runtime.cwd}/data"
    config = shown(line)
    assert (config["name"], config["dataset"]["path"]) == ("${model.name}", "${hydra:runtime.cwd}/data")
    config = shown(f"{line} --resolve")
    assert (config["name"], config["dataset"]["path"]) == ("cnn1d", f"{tmp_path}/data")


@pytest.mark.long
def test_cfg_of_a_study_lists_what_is_searched_and_can_be_read_back(said, write):
    searched = [
        "model=cnn1d,resnet1d",
        "model.l2=tag(log,interval(1e-5,0.01))",
        "trainer.epochs=range(2,9,3)",
        "trainer.batch_size=tag(log,int(interval(8,64)))",
        "trainer.lr=range(0.1,0.4,0.1)",
    ]
    text = said(f"train -m --cfg job {' '.join(searched)}")
    space = yaml.safe_load(text)["search"]["space"]
    assert space["model"] == ["cnn1d", "resnet1d"]
    assert list(space["model=resnet1d"]) == ["model.l2"]
    write("studies/again.yaml", yaml.safe_dump({"search": {"space": space}}))
    typed, filed = (read_sweep(words).configs.dimensions for words in (searched, ["study=again"]))
    assert {(it.key, it.when, it.text) for it in typed} == {(it.key, it.when, it.text) for it in filed}


@pytest.mark.parametrize("flag", ["--cfg job", "--cfg all", "--info", "-m --cfg"])
@pytest.mark.long
def test_no_flag_prints_a_password(said, write, flag, monkeypatch):
    monkeypatch.setenv("ECGEXP_STORAGE", "")
    write("studies/mine.yaml", "search: {storage: 'postgresql://me:secret@127.0.0.1/db'}")
    assert "secret" not in said(f"train study=mine {flag}")


@pytest.mark.long
def test_info_tells_how_the_config_is_composed(said):
    assert "OptunaSweeper" in (everything := said("train --info model=resnet1d"))
    assert "Defaults Tree" in everything
    assert "model/resnet1d" in said("train -m model=resnet1d seed=1,2 --info defaults")
    assert "hydra/launcher" in said("train --hydra-help")


@pytest.mark.long
def test_a_config_dir_adds_every_kind_of_file(shown, write, tmp_path):
    write("mine/model/wide.yaml", "defaults: [cnn1d, _self_]\nname: wide\nkernel: 9\n")
    write("mine/scheme/two.yaml", "classes: {a: [N], b: [V]}")
    write("mine/dataset/more.yaml", "defaults: [simulated, _self_]\nname: more\n")
    write("mine/studies/short.yaml", "trainer: {epochs: 2}")
    config = shown("--config-dir mine model=wide study=short --cfg")
    assert (config["model"]["kernel"], config["trainer"]["epochs"]) == (9, 2)
    for place in ("--config-dir=mine", f"hydra.searchpath=[file://{tmp_path}/mine]"):
        configs = read_sweep([place, "model=glob(w*)", "dataset.scheme=2,two", "dataset.also=[more]"]).configs
        definitions = configs.at({"model": "wide", "dataset.scheme": "two"})["definitions"]
        assert (list(definitions["scheme"]["classes"]), list(definitions["datasets"])) == (
            ["a", "b"],
            ["more"],
        )
    with pytest.raises(EcgexpError, match="is not a model"):
        shown("model=wide --cfg")


@pytest.mark.parametrize("flags", ["--config-dir mine --config-name first", "-cp mine -cn first.yaml"])
@pytest.mark.long
def test_a_config_name_is_where_composing_starts(shown, write, flags):
    write("mine/first.yaml", MINE)
    for mode in ("", "-m seed=1,2"):
        config = shown(f"{flags} {mode} trainer.lr=0.5 --cfg")
        assert (config["model"]["name"], config["trainer"]["epochs"]) == ("resnet1d", 3)
        assert config["trainer"]["lr"] == 0.5


@pytest.mark.long
def test_a_printed_config_serves_as_one(said, write):
    write("conf/saved.yaml", said("train model=resnet1d --cfg"))
    assert compose(["--config-name=saved"]) == compose(["model=resnet1d"])
    assert points("--config-name=saved", "seed=1,2") == [{"seed": 1}, {"seed": 2}]


def test_sweeper_params_are_searched_and_the_command_line_wins(write, tmp_path):
    params = (
        "{seed: '1,2', trainer.epochs: 'range(1,3)', model.kernel: 3, dataset.path: '${hydra:runtime.cwd}'}"
    )
    write("studies/mine.yaml", f"hydra: {{sweeper: {{params: {params}}}}}")
    assert len(points("study=mine")) == 4
    assert points("study=mine", "trainer.epochs=7") == [{"seed": 1}, {"seed": 2}]
    first = read_sweep(["study=mine"]).configs.first
    assert (first["model"]["kernel"], first["dataset"]["path"]) == (3, str(tmp_path))


@pytest.mark.parametrize(
    "typed",
    [
        "hydra.sweeper.params={trainer.lr:'0.1,0.2'}",
        "+hydra.sweeper.params={trainer.lr:'0.1,0.2'}",
        "+hydra.sweeper.params.trainer.lr='0.1,0.2'",
    ],
)
@pytest.mark.long
def test_sweeper_params_can_be_typed(typed):
    assert points(typed) == [{"trainer.lr": 0.1}, {"trainer.lr": 0.2}]


@pytest.mark.long
def test_a_file_can_ask_for_a_study(shown, write):
    write("conf/grid.yaml", MINE + "hydra: {mode: MULTIRUN, sweeper: {params: {seed: '1,2'}}}")
    assert shown("-cn grid --cfg")["search"]["space"] == {"seed": [1, 2]}


@pytest.mark.long
def test_a_group_of_the_users_own_can_be_swept(write):
    for name, epochs in (("short", 1), ("long", 9)):
        write(f"conf/experiment/{name}.yaml", f"# @package _global_\ntrainer: {{epochs: {epochs}}}")
    configs = read_sweep(["+experiment=short,long"]).configs
    assert [configs.at(point)["trainer"]["epochs"] for point in grid(configs.dimensions, {})] == [1, 9]


def test_hydras_resolvers_get_their_values_before_a_worker_needs_them(tmp_path):
    assert complete(compose(["name=${hydra:runtime.choices.model}"]))["name"] == "cnn1d"
    paths = "dataset.path=${hydra:runtime.cwd}/a,${hydra:runtime.cwd}/b"
    configs = read_sweep([paths, "name=${now:%Y-%f}", "model=cnn1d,resnet1d"]).configs
    assert "${" not in repr((configs.bases, configs.dimensions))
    assert configs.dimensions[1].values == (f"{tmp_path}/a", f"{tmp_path}/b")
    assert re.fullmatch(r"\d{4}-\d{6}", configs.first["name"])


@pytest.mark.long
def test_a_name_that_depends_on_what_is_searched_makes_a_study_for_each_value():
    def studies(*arguments):
        found = [sweep.configs for sweep in read_sweeps(arguments)]
        return {it.first["name"]: list(grid(it.dimensions, {})) for it in found}

    seeds = [{"seed": 1}, {"seed": 2}]
    assert studies("name=${model.name}", "seed=1,2") == {"cnn1d": seeds}
    assert studies("name=${model.name}", "seed=1,2", "model=cnn1d,svm") == {"cnn1d": seeds, "svm": seeds}
    assert studies("name=s${seed}", "seed=1,2") == {"s1": [{}], "s2": [{}]}
    assert studies("name=${model.input}", "model=cnn1d,cnn2d,svm") == {
        "waveform": [{"model": "cnn1d"}, {"model": "svm"}],
        "image": [{}],
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--resolve", "go with --cfg"),
        ("--cfg -p nothing", "is not in the config"),
        ("--config-dir nowhere", "is no folder"),
        ("--config-name nothing", "Cannot find primary config 'nothing'"),
        ("--config-name bare", "defaults: [ecgexp, _self_]"),
        ("seed=${hydra:job.num}", "${hydra:job.num} has no value"),
        ("-m hydra/sweeper=optuna", "its own Optuna sweeper"),
        ("-m hydra.sweeper.n_trials=5", "search.trials"),
        ("-m +hydra.sweeper.n_trials=5", "search.trials"),
        ("-m hydra.sweeper.params={trainer.epoch:'1,2'}", "Did you mean trainer.epochs?"),
        ("-m name=${trainer.lr} trainer.lr=interval(0.1,0.2)", "each trial would be a study"),
    ],
)
def test_a_mistake_is_named(said, write, line, message):
    write("conf/bare.yaml", "trainer: {epochs: 3}")
    with pytest.raises(EcgexpError, match=re.escape(message)):
        said(f"train {line}")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ecgexp tr", "train"),
        ("ecgexp train model=res", "model=resnet1d model=resnet1d_wang"),
        ("ecgexp train -m seed=1,2 model=cnn1d,inc", "model=cnn1d,inception1d"),
        ("ecgexp train model=resnet1d model.b", "model.blocks= model.builder="),
        ("ecgexp train stu", "study="),
        ("ecgexp train study=fer", "study=ferrao2023"),
        ("ecgexp data describe dataset.scheme=pe", "dataset.scheme=peaks"),
        ("ecgexp train -cd mine model=wi", "model=wide"),
        ("ecgexp train model=_", ""),
        ("ecgexp predict mo", ""),
    ],
)
def test_tab_completion(said, write, monkeypatch, line, expected):
    write("mine/model/wide.yaml", "defaults: [cnn1d, _self_]")
    monkeypatch.setenv("COMP_LINE", line)
    assert said("-sc query=bash").strip() == expected


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_bash_completes_through_the_installed_script(write, tmp_path):
    write("bin/ecgexp", f"#!{sys.executable}\nfrom ecgexp.cli.main import main\nmain()\n")
    Path("bin/ecgexp").chmod(0o755)
    script = """eval "$(ecgexp -sc install=bash)"; complete -p ecgexp
    COMP_LINE="ecgexp train trainer.ep"; COMP_POINT=${#COMP_LINE}; COMP_CWORD=2
    hydra_bash_completion; echo "${COMPREPLY[@]}"
    """
    path = {"PATH": f"{tmp_path}/bin{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(["bash", "-c", script], env=os.environ | path, capture_output=True, text=True)
    assert done.stdout.splitlines()[-2:] == [
        "complete -o default -o nospace -F hydra_bash_completion ecgexp",
        "trainer.epochs=",
    ]
