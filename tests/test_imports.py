from graphlib import TopologicalSorter
from importlib import import_module

import grimp
import pytest


@pytest.fixture(scope="module")
def imports():
    """Imports inside functions count too. The top package only offers the public names, on first use."""
    graph = grimp.build_graph("ecgexp", cache_dir=None)
    return {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}


def test_no_module_imports_itself_through_others(imports):
    inner = {module: imported for module, imported in imports.items() if module != "ecgexp"}
    assert set(TopologicalSorter(inner).static_order()) >= set(inner)  # A circle raises CycleError.


def test_a_package_lists_just_the_modules_that_others_import(imports):
    packages = {module.rpartition(".")[0] for module in imports} - {"", "ecgexp"}
    for package in sorted(packages):
        outside = [module for module in imports if not f"{module}.".startswith(f"{package}.")]
        inside = {name for module in outside for name in imports[module] if name.startswith(f"{package}.")}
        used = {name.removeprefix(f"{package}.").partition(".")[0] for name in inside}
        listed = {name for name in import_module(package).__all__ if f"{package}.{name}" in imports}
        assert listed == used, package
