"""The manual's own words: its tables, its Python, its commands, its names and its links."""

import dataclasses
import inspect
import re
import shlex
import tomllib
from pathlib import Path

import pytest

import rcpsp_jax
from rcpsp_jax import core, env, plots
from rcpsp_jax.cli.commands import make_parser
from rcpsp_jax.experiments.datasets import libraries

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    for name in "docs", "configs":
        (tmp_path / name).symlink_to(ROOT / name)
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@with_blocks("python")
def test_python_runs_and_prints_what_it_says(page, in_a_clone, capsys):
    code = "\n".join(blocks(page, "python"))
    promised = re.findall(r"# prints: (.*)", code)
    assert promised or "assert " in code
    exec(code, {})
    assert set(promised) <= set(capsys.readouterr().out.splitlines())


def commands(text):
    """The arguments of each line that calls the product."""
    text = re.sub(r"python scripts/run_(\w+)\.py", r"rcpsp-jax \1", text)
    return [shlex.split(line, comments=True) for line in re.findall(r"rcpsp-jax ([a-z]+ [^`\n]*)", text)]


@pytest.mark.slow
@with_blocks("sh")
def test_commands_run(page, in_a_clone, cli, spawn, monkeypatch, request):
    """The libraries' sets are cut down to two instances. A line that ends in & runs beside the next."""
    whole = libraries.open_named

    def two_of(name, data_dir):
        found = whole(name, request.getfixturevalue("shared") / "data")
        return dataclasses.replace(found, entries=found.entries[:2])

    monkeypatch.setattr(libraries, "open_named", two_of)
    lines = "".join(blocks(page, "sh")).splitlines()
    assert all(commands(line) or ".venv" in line for line in lines)  # .ci/run does what the others do
    beside = []
    for arguments in commands("\n".join(lines)):
        if "--distributed" in arguments:
            beside.append(spawn(*(word for word in arguments if word != "&")))
        else:
            status, _, err = cli(*arguments)
            assert status == 0, err
    assert [process.wait(120) for process in beside] == [0] * len(beside)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_other_commands_parse_and_extras_exist(page):
    text = page.read_text()
    for arguments in commands("\n".join([*blocks(page, "(?:text|bash)"), *re.findall(r"`rcpsp-jax [^`]*`", text)])):
        assert make_parser().parse_args(arguments).command
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    named = re.findall(r"'\.\[([\w,]+)\]'", text) + re.findall(r"extra `(\w+)`", text)
    assert {name for group in named for name in group.split(",")} <= extras.keys()


def test_every_flag_exists(capsys):
    for command in "solve", "check", "generate", "suite", "sweep", "compare", "bench":
        with pytest.raises(SystemExit):
            make_parser().parse_args([command, "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    shown = {flag for page in PAGES for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+", page.read_text())}
    assert shown - flags == {"--nodes", "--ntasks-per-node", "--gpus-per-node"}  # Slurm's


def test_every_name_in_the_api_exists():
    text = (ROOT / "docs/api.md").read_text()
    for module, name in re.findall(r"\b(core|env|plots)\.(?!py)(\w+)", "".join(page.read_text() for page in PAGES)):
        assert name in {"core": core, "env": env, "plots": plots}[module].__all__
    fields = re.search(r"(?s)\| Fields of a `Result`.*?\n\n", text)[0]
    for cell in re.findall(r"(?m)^\| (`.*?`) \|", fields):
        for name in re.findall(r"`(\w+)`", cell):
            assert hasattr(rcpsp_jax.Result, name) or name in rcpsp_jax.Result.__annotations__
    further = re.findall(r"(?m)^\| `(\w+)\(.* takes (`.*?`)\.", text)
    assert len(further) == 3
    for function, names in further:
        assert set(re.findall(r"`(\w+)`", names)) <= inspect.signature(getattr(rcpsp_jax, function)).parameters.keys()
    proposal = re.search(r"(?s)\| Field \| Default.*?\n\n", text)[0]
    assert tuple(re.findall(r"(?m)^\| `(\w+)`", proposal)) == core.Proposal._fields


def test_schedules_unpack_as_the_manual_shows_them():
    problem = core.pad(rcpsp_jax.generate(20))
    start, makespan, valid = core.decode_priorities(problem, -problem.tail)
    assert valid
    assert makespan == (start + problem.duration).max()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
