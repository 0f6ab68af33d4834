"""Output folders on file systems without locks."""

import errno
import fcntl
import os
import socket

import pytest

from rcpsp_jax.storage import locks


@pytest.mark.parametrize("number", [524, errno.ENOSYS, errno.ENOLCK])
def test_a_folder_is_safe_without_file_locks(number, cli, small_set, tmp_path, monkeypatch):
    def missing(*_):
        raise OSError(number, os.strerror(number))

    for name in "flock", "lockf":
        monkeypatch.setattr(fcntl, name, missing)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.5)
    command = "suite", "--set", small_set, "--schedules", 50, "--out", tmp_path
    with locks.exclusive(tmp_path) as (_, has_locks):
        assert not has_locks
        assert "another process is writing" in cli(*command)[2]
        lease = (tmp_path / ".writer").read_text()
    (tmp_path / ".writer").write_text(lease.replace(socket.gethostname(), "another-node"))  # whose job was killed
    assert cli(*command)[0] == 0
    assert not (tmp_path / ".writer").exists()
