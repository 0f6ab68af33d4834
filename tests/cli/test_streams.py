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
