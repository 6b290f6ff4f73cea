"""A conf/ or studies/ folder in the working directory adds to the shipped ones."""

import pytest

from ecgexp.config.compose import complete, compose
from ecgexp.config.translate import to_recipe
from ecgexp.errors import EcgexpError


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, text, encoding="utf-8"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding)

    return write


def test_a_study_sets_defaults_and_the_command_line_wins(write, recipe_of):
    write("studies/mine.yaml", "defaults:\n  - override /model: resnet1d\ntrainer: {lr: 1e-2, epochs: 3}\n")
    recipe = recipe_of("study=mine", "trainer.epochs=4")
    assert (recipe.architecture.name, recipe.trainer.lr, recipe.trainer.epochs) == ("resnet1d", 0.01, 4)
    assert compose(["study=mine"])["name"] == "mine"


def test_a_mistyped_key_in_a_study_is_not_passed_over(write, recipe_of):
    write("studies/mine.yaml", "dataset: {windw: {before: 3}}\n")
    with pytest.raises(EcgexpError, match=r"dataset\.windw is not a setting"):
        recipe_of("study=mine")


def test_a_model_is_one_file_beside_its_module(write, recipe_of):
    write("conf/model/mine.yaml", "defaults: [_base, _self_]\nname: mine\nbuilder: mine.build\nunits: 4\n")
    architecture = recipe_of("model=mine", "model.units=5").architecture
    assert (architecture.builder, architecture.settings) == ("mine.build", {"units": 5})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_schemes_symbols_stay_text(write, recipe_of, encoding):
    write("conf/scheme/mine.yaml", "classes:\n  no: [N, 1]\n  yes: [~, =]\nnormal: no\n", encoding)
    scheme = recipe_of("dataset.scheme=mine").data.scheme
    assert (scheme.classes, scheme.normal) == ({"no": ("N", "1"), "yes": ("~", "=")}, "no")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("classes: {a: [N], b: [N]}", "symbol N in two classes"),
        ("classes: {a: [N]}", "two classes or more"),
        ("classes: {a: [N], +P: [V]}", "rename the class"),
        ("classes: {a: [N], b: [V]}\nnormal: c", "has no class c"),
        ("classes: {a: [N], b: [V]", "not valid YAML"),
        ("a: [N]\nb: [V]", "classes is missing"),
        ("", "holds no settings"),
    ],
)
def test_a_broken_scheme_is_explained(write, recipe_of, text, message):
    write("conf/scheme/mine.yaml", text)
    with pytest.raises(EcgexpError, match=message):
        recipe_of("dataset.scheme=mine")


def test_a_completed_config_needs_none_of_the_users_files(write, tmp_path):
    write("conf/scheme/mine.yaml", "classes: {a: [N], b: [V]}")
    config = complete(compose(["dataset.scheme=mine", "dataset.also=[svdb]"]))
    (tmp_path / "conf/scheme/mine.yaml").unlink()
    assert to_recipe(complete(config)) == to_recipe(config)
