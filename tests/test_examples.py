"""The manual's examples. Each asserts what it shows."""

import ast
import runpy
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    "example", sorted((Path(__file__).parents[1] / "docs/examples").glob("*.py")), ids=lambda p: p.stem
)
def test_example(example):
    assert any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(example.read_text())))
    runpy.run_path(str(example), run_name="__main__")
