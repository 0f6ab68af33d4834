"""The manual's own words: its tables, its Python and its links."""

import re
from pathlib import Path

import pytest

import rcpsp_jax

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def with_blocks(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.stem)


@with_blocks("csv")
def test_tables_are_read_whole(page, tmp_path):
    for table in blocks(page, "csv"):
        (tmp_path / "plan.csv").write_text(table)
        plan = rcpsp_jax.read(tmp_path / "plan.csv", start="2027-03-01")
        assert [*plan.ids] == [row.split(",")[0] for row in table.splitlines()[1:] if not row.startswith("capacity")]


@pytest.mark.slow
@with_blocks("python")
def test_python_runs(page, tmp_path, monkeypatch, capsys):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    code = "\n".join(blocks(page, "python"))
    exec(code, {})
    assert "assert " in code or any(map(str.isdecimal, capsys.readouterr().out))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
