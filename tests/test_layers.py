import ast
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "epf_torch"
LAYERS = ["errors", "storage", "market", "io", "features", "solvers", "nn", "core", "training", "uncertainty"]
LAYERS += ["models", "evaluation", "workflows", "papers", "report", "api", "testing", "serve", "commands"]


TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


def imported(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def imports(layer):
    return [name.split(".") for module in TREES if module.split(".")[1] == layer for name in imported(module)]


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    found = imports(layer)
    assert found
    ours = {name[1] for name in found if name[0] == "epf_torch"} - {"__version__"}
    assert ours <= set(LAYERS[: LAYERS.index(layer) + 1])
    libraries = {name[0] for name in found}
    assert layer == "commands" or not libraries & {"hydra", "omegaconf"}
    assert layer not in ("market", "io") or "torch" not in libraries
    assert layer not in ("nn", "solvers") or not libraries & {"numpy", "pandas", "lightning"}


def test_every_package_goes_into_the_wheel():
    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text(encoding="utf-8"))
    found = {".".join(path.parent.relative_to(PACKAGE.parent).parts) for path in PACKAGE.rglob("__init__.py")}
    assert found | {"epf_torch.configs"} == set(project["tool"]["setuptools"]["packages"])


def test_no_files_import_each_other():
    needs = {
        module: {
            part for name in imported(module) for part in (name, name.rpartition(".")[0]) if part in TREES
        }
        for module in TREES
    }
    assert len(list(TopologicalSorter(needs).static_order())) == len(TREES)


def test_no_two_classes_have_one_name():
    names = Counter(
        node.name for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
