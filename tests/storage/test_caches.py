"""Warp runs what it finds in its cache, so that must be the user's own."""

import stat
from pathlib import Path

import pytest

from rcpsp_jax.kernels.gpu import runtime


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RCPSP_JAX_CACHE", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "warp").mkdir()
    (tmp_path / "warp/kernel.o").touch(0o644)
    return tmp_path / "warp"


def test_ones_own_folder_serves_and_is_closed_to_others(folder):
    folder.chmod(0o755)
    assert runtime._own_folder() == str(folder)
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert (folder / "kernel.o").exists()


def test_a_folder_that_others_may_write_does_not(folder):
    folder.chmod(0o777)
    assert Path(runtime._own_folder()) != folder


def test_nor_does_a_kernel_that_they_may_have_written(folder):
    folder.chmod(0o755)
    (folder / "kernel.o").chmod(0o666)
    assert not list(Path(runtime._own_folder()).iterdir())
