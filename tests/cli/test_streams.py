"""Commands whose output nobody reads."""

import os
import subprocess
import sys

import pytest


@pytest.mark.parametrize("how", [">&-", "2>&-", "<&- >&- 2>&-", "broken pipes"])
def test_a_command_writes_its_files_and_succeeds(how, project, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    pipes = {"stdout": writer, "stderr": writer} if how == "broken pipes" else {"capture_output": True}
    for command in f"solve {project} --out s.csv", f"suite --set {project} --out suite":
        line = f"{sys.executable} -m rcpsp_jax {command} --schedules 50 {how * (how != 'broken pipes')}"
        assert subprocess.run(line, shell=True, cwd=tmp_path, **pipes).returncode == 0
    os.close(writer)
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 31
    assert len((tmp_path / "suite/results.csv").read_text().splitlines()) == 2


def test_files_are_written_before_anything_is_printed(cli, project, tmp_path, monkeypatch):
    existed = []
    monkeypatch.setattr(sys.stdout, "flush", lambda: existed.append((tmp_path / "s.csv").exists()))
    assert cli("solve", project, "--schedules", 50, "--out", tmp_path / "s.csv")[0] == 0
    assert existed and all(existed)


@pytest.mark.parametrize("module", ["numpy", "jax"])
def test_ctrl_c_during_an_import_is_quiet(module, project, tmp_path, spawn):
    """That module's import sends it, to all of the command's processes, as a terminal would."""
    (tmp_path / f"{module}.py").write_text(
        "import os, time\nfor _ in 1, 2:\n    os.killpg(0, 2)\n    time.sleep(0.1)\n"
    )
    process = spawn("solve", project, env={"PYTHONPATH": str(tmp_path)}, start_new_session=True)
    assert process.communicate() == ("", "")
    assert process.returncode == 130


@pytest.mark.slow
def test_ctrl_c_while_workers_start_is_quiet(small_set, tmp_path, spawn):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\nif 'LokyProcess-1' in sys.orig_argv:\n    os.killpg(0, 2)\n"
    )
    arguments = "suite", "--set", small_set, "--workers", 2, "--out", tmp_path / "out"
    process = spawn(*arguments, env={"PYTHONPATH": str(tmp_path)}, start_new_session=True)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
