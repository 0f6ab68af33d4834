"""The manual's examples. Each asserts what it shows."""

import runpy
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    "example", sorted((Path(__file__).parents[1] / "docs/examples").glob("*.py")), ids=lambda p: p.stem
)
def test_example(example, capsys):
    runpy.run_path(str(example), run_name="__main__")
    assert any(map(str.isdecimal, capsys.readouterr().out))
