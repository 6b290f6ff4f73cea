from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_through_others():
    """Imports inside functions count too. The top package only offers the public names, on first use."""
    graph = grimp.build_graph("ecgexp", cache_dir=None)
    imports = {
        module: graph.find_modules_directly_imported_by(module) for module in graph.modules - {"ecgexp"}
    }
    assert set(TopologicalSorter(imports).static_order()) >= set(imports)  # A circle raises CycleError.
