"""What srun and mpirun tell a process."""

import importlib.util

import pytest

from rcpsp_jax import InputError
from rcpsp_jax.cluster import launchers
from rcpsp_jax.cluster.launchers import Cluster


def test_launchers(cli, small_set, tmp_path, monkeypatch):
    slurm = {"JOB_ID": "4097", "STEP_NODELIST": "gpu[007-009,012],cpu3", "NTASKS": "8", "PROCID": "5"}
    for name, value in slurm.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert launchers.cluster(None, None, None, 9) == Cluster("gpu007:61441", 8, 5, 9)
    assert "one of 8 Slurm tasks; without --distributed" in cli("suite", "--set", tmp_path / "nope")[2]
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "3")
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "2")
    with pytest.raises(InputError, match="give --coordinator;"):
        launchers.cluster(None, None, None, 9)
    monkeypatch.setenv("OMPI_MCA_orte_hnp_uri", "8192.0;tcp://127.0.0.1,127.0.0.2:34911")
    assert launchers.cluster(None, None, None, 9) == Cluster("127.0.0.1:61442", 3, 2, 9)


def test_the_ranks_of_a_node_know_of_each_other(monkeypatch):
    assert launchers.on_this_node(Cluster("127.0.0.1:1", 3, 2, 9)) == (2, 3)
    assert launchers.on_this_node(elsewhere := Cluster("node:1", 11, 9, 9)) == (0, 1)
    for name, value in {"STEP_TASKS_PER_NODE": "4(x2),3", "NODEID": "2", "LOCALID": "1", "CPUS_ON_NODE": "12"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert launchers.on_this_node(elsewhere) == (1, 3) and launchers.node_cores() == 12


@pytest.mark.parametrize(
    "flags", ["--scheduler tcp://127.0.0.1:9", "--distributed --coordinator 127.0.0.1:9 --processes 2 --process-id 1"]
)
def test_without_dask_the_message_says_what_to_install(flags, cli, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "distributed" else find(name))
    status, _, err = cli("suite", "--set", "demo", *flags.split())
    assert status == 2
    assert "pip install '.[cluster]'" in err
