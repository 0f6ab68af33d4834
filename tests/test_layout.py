"""The layers of docs/architecture.md, and the manner of the public interface."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import rcpsp_jax
from rcpsp_jax import core, env, plots

ROOT = Path(__file__).parents[1]
PACKAGE = Path(rcpsp_jax.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix("__init__").rstrip("."): path
    for path in PACKAGE.rglob("*.py")
}
# The first table of that page, top to bottom.
LAYERS = [
    name
    for cell in re.findall(r"(?m)^\| (`.*?`) \|", (ROOT / "docs/architecture.md").read_text().split("\n## ")[0])
    for name in re.findall(r"`(\w+)", cell)
]
WITHOUT_JAX = {"version", "errors", "storage", "model", "parsing", "settings", "planning", "formats"}
PUBLIC = {
    f"{module.__name__}.{name}": value
    for module in (rcpsp_jax, core, env, plots)
    for name in module.__all__
    if inspect.isfunction(value := getattr(module, name)) or name in ("Instance", "Result", "Proposal")
}


def imports(module):
    """Every import, also those inside functions and those only for types. Ours are named from the package down."""
    path = MODULES[module]
    folder = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (f"/{alias.name}" for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield f"/{node.module}"
        elif isinstance(node, ast.ImportFrom):
            base = [*folder[: len(folder) - node.level + 1], *filter(None, [node.module])]
            for alias in node.names:
                own = ".".join([*base, alias.name])
                yield own if own in MODULES else ".".join(base)


def test_no_import_points_upward_or_closes_a_circle():
    graph = {module: {name for name in imports(module) if name in MODULES} for module in MODULES}
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError
    assert {module.split(".")[0] for module in MODULES} == {*LAYERS, "", "__main__"}
    for module in graph.keys() - {"", "__main__"}:
        allowed = LAYERS[: LAYERS.index(module.split(".")[0]) + 1]
        assert [name for name in graph[module] if name.split(".")[0] not in allowed] == [], module
        foreign = {name.split(".")[0] for name in imports(module)}
        assert "/rcpsp_jax" not in foreign and not (allowed[-1] in WITHOUT_JAX and "/jax" in foreign), module


def test_a_benchmark_run_loads_nothing_that_is_for_planners_or_clusters(small_set, tmp_path):
    (tmp_path / "best.csv").write_text("instance,best_known\np_0,99\n")
    command = ["suite", "--set", small_set, "--best-known", "best.csv", "--config", "hybrid", "--schedules", "50"]
    script = "import sys, rcpsp_jax.cli.commands as cli; assert cli.main() == 0; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, *command], cwd=tmp_path, capture_output=True, check=True)
    loaded = set(done.stdout.decode().split())
    assert "rcpsp_jax.formats.patterson" in loaded
    assert not loaded & {"rcpsp_jax.planning", "chardet", "pooch", "openpyxl", "distributed", "cryptography"}


def test_bit_tricks_stay_at_home_and_the_formatter_has_its_way():
    for module, path in MODULES.items():
        source = path.read_text()
        assert "fmt:" not in source, module
        if module.startswith(("algorithms", "search")) and module != "search.noise":
            shifts = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.LShift | ast.RShift)]
            assert not shifts and "bitcast" not in source, module


@pytest.mark.parametrize("name", PUBLIC)
def test_help_shows_every_argument(name):
    parameters = inspect.signature(PUBLIC[name]).parameters
    assert all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values())
    listed = re.findall(r"(?m)^    ([\w, ]+): ", inspect.getdoc(PUBLIC[name]))
    assert parameters.keys() <= set(", ".join(listed).split(", "))


def test_arguments_are_spelt_as_the_manual_spells_them():
    calls = re.findall(r"`(\w+)\(([\w=, .]*)\)`", (ROOT / "docs/api.md").read_text())
    checked = 0
    for name, spelt in calls:
        if function := PUBLIC.get(f"rcpsp_jax.{name}") or PUBLIC.get(f"rcpsp_jax.core.{name}"):
            words = {word.split("=")[0] for word in spelt.split(", ")} - {"...", ""}
            own = inspect.signature(function).parameters
            # An algorithm's own functions have the names of some of ours.
            assert words <= own.keys() or (name in ("init", "tell") and "state" in words), name
            checked += 1
    assert checked > 20 and len(rcpsp_jax.load(set="demo")) == 12
