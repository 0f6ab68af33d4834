"""Output folders on file systems without locks."""

import errno
import fcntl
import os

import pytest

from rcpsp_jax.storage import locks


@pytest.mark.parametrize("number", [524, errno.ENOSYS, errno.ENOLCK])
def test_a_folder_is_safe_without_file_locks(number, cli, small_set, tmp_path, monkeypatch):
    def missing(*_):
        raise OSError(number, os.strerror(number))

    for name in "flock", "lockf":
        monkeypatch.setattr(fcntl, name, missing)
    monkeypatch.setattr(locks, "_BEAT_SECONDS", 0.02)
    command = "suite", "--set", small_set, "--schedules", 50, "--out", tmp_path
    assert not locks.has_record_locks(tmp_path)
    with locks.exclusive(tmp_path):
        assert "another process is writing" in cli(*command)[2]
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.2)
    (tmp_path / ".lease").write_text("another-node 1 1 7")  # of a job that was killed
    assert cli(*command)[0] == 0 and not (tmp_path / ".lease").exists()
