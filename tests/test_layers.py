import ast
import tomllib
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "epf_torch"
LAYERS = ["errors", "storage", "market", "io", "features", "solvers", "nn", "core", "training", "uncertainty"]
LAYERS += ["models", "evaluation", "workflows", "papers", "report", "api", "testing", "serve", "commands"]


def imports(layer):
    for path in [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((prefix + alias.name).split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_from_those_before_it(layer):
    found = list(imports(layer))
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
