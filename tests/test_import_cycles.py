"""No module of the source imports itself by any route, even for its type annotations alone."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest

PACKAGES = ("analytic", "fem", "fibrilfem", "fibrils", "meshes", "studies")


def test_there_is_no_import_cycle():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    for found in graph.get_import_details(importer="fibrilfem.files.records", imported="fibrilfem"):
        # The one exception: the build reads the version from the package's __init__.py.
        assert found["line_contents"] == "from fibrilfem import __version__"
        graph.remove_import(importer="fibrilfem.files.records", imported="fibrilfem")
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))
