"""`solve` and the engine under it."""

import subprocess
import sys

import numpy as np
import pytest
import reference

from rcpsp_jax import InputError, Instance, check, generate, solve
from rcpsp_jax.algorithms import parameters
from rcpsp_jax.engine import answers
from rcpsp_jax.engine.hardware import devices
from rcpsp_jax.engine.hardware.machine import Machine
from rcpsp_jax.engine.jobs import Job, JobQueue
from rcpsp_jax.engine.solver import solving
from rcpsp_jax.experiments.datasets import open_set
from rcpsp_jax.model.bounds import lower_bound
from rcpsp_jax.problem import Packing
from rcpsp_jax.search.state import Aim, Incumbent
from rcpsp_jax.settings.configs import resolve


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
def test_a_result_depends_only_on_content_settings_seed_and_run(algorithm):
    instance, others = reference.hard(0), [reference.hard(1), reference.hard(2, 50)]
    alone = solve(instance, algorithm, 900, seed=3, threads=1)
    renamed = Instance(
        instance.durations, instance.demands, instance.capacities, successors=instance.successors, name="x"
    )
    among = solve([*others, renamed], algorithm, 900, seed=3, threads=3)[2]
    assert (among.start, among.history) == (alone.start, alone.history)
    assert solve(instance, algorithm, 900, seed=4).start != alone.start
    assert solve(instance, algorithm, 900, seed=3, run=1).start != alone.start


@pytest.mark.parametrize(
    ("algorithm", "ruled", "form"),
    [
        ("hybrid", True, "warp"),
        ("hybrid", True, "native"),
        ("hybrid", False, "lax"),
        ("eda", False, "native"),
        ("eda", True, "warp"),
    ],
    indirect=["form"],
)
@pytest.mark.slow
def test_every_form_and_batch_gives_the_same_results(algorithm, ruled, form):
    rng = np.random.default_rng(1)
    instances = [
        reference.hard(0),
        *(reference.random_instance(rng, 25, kinds=3, longest=n) for n in (9, 16, 99, 10**6)),
    ]
    instances = [reference.with_rules(instance, rng) for instance in instances[1:]] if ruled else instances
    ours = {"cumulative": True, "sharpness": 3, "parallel": 0.5, "init_elite": 2, "restart": 0.05} if ruled else {}
    knobs = {"init_pop": 12, "pop": 8, "p_per": 0.5, **ours} if algorithm == "eda" else None
    settings = resolve(algorithm, knobs, 300)
    room = 3 * devices.footprint(
        Packing(instances[0]).bucket(), parameters(settings, 30), form
    )  # so slots are refilled
    found = dict(solving(instances, settings, 0, 0, Machine("gpu", form, max_memory=room)))
    assert [found[n] for n in range(len(instances))] == solve(instances, algorithm, 300, config=knobs, plan="cpu")


def test_the_hybrid_beats_the_eda():
    instances = [reference.hard(seed, 60) for seed in range(6)]
    hybrid, eda = (sum(r.makespan for r in solve(instances, algorithm, 1000)) for algorithm in ("hybrid", "eda"))
    assert hybrid < 0.985 * eda


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
def test_tiny_instances_are_solved_to_their_optimum(algorithm):
    rng = np.random.default_rng(2)
    instances = [reference.random_instance(rng, size) for size in [1, 1, 2, 2, 3, 4, 5, 5, 5, 6]] + [Instance([0, 0])]
    for instance, result in zip(instances, solve(instances, algorithm, 600), strict=True):
        assert result.makespan == reference.optimum(instance)
        assert result.optimal == (result.makespan == result.lower_bound)
        assert not result.optimal or result.schedules < 600


def test_history_and_time_limit():
    instance = reference.hard(0, 60)
    for algorithm in "hybrid", "eda":
        result = solve(instance, algorithm, 1000)
        used, best = np.transpose(result.history)
        assert len(used) > 1 or algorithm == "eda"  # its first step may already find its best
        assert (np.diff(used) > 0).all() and (np.diff(best) < 0).all()
        assert best[-1] == result.makespan and used[-1] <= result.schedules
        stopped = solve(instance, algorithm, 10**9, time_limit=0.02)
        assert 0 < stopped.schedules < 10**9
        assert check(instance, stopped.start) == []


def test_decimals_and_dicts_keep_the_users_units():
    instance = Instance(
        {"dig": 0.1, "pour": 0.2, "cure": 1, "done": 0},
        {"dig": {"crew": 0.7}, "pour": {"crew": 0.4}},
        {"crew": 1},
        predecessors={"cure": ["dig", "pour"], "done": "cure"},
    )
    result = solve(instance, schedules=100)
    assert (result.makespan, result.start[2:], result.finish[2]) == (1.3, [0.3, 1.3], 1.3)
    assert "makespan 1.3, optimal" in str(result)


def test_a_wrong_schedule_cannot_leave_the_engine():
    instance = Instance([2, 2], [[1], [1]], [1])
    job, history = Job(0, Packing(instance), resolve(schedules=10), 0), np.zeros((1, 2), int)

    def handed_in(start, makespan, used):
        sound = Incumbent(np.array([0, 2]), 4, 10, 10, history, 0, 4, (), None, Aim(None), None, None, None)
        own = sound._replace(start=np.array(start), makespan=makespan, schedules=used)
        return answers.results([answers.Ended(job, None, best, 0, 0, False) for best in (sound, own)])

    assert all(result.optimal for result in handed_in([2, 0], 4, 1))
    for start, makespan, used, cause in (
        ([0, 1], 3, 1, "over capacity"),
        ([0, 2], 5, 1, "makespan"),
        ([0, 2], 4, 11, "budget"),
    ):
        with pytest.raises(RuntimeError, match=cause):
            handed_in(start, makespan, used)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"schedules": 0}, "schedules"),
        ({"algorithm": "tabu"}, "algorithm"),
        ({"seed": -1}, "seed"),
        ({"kernels": "fast"}, "unknown kernels"),
        ({"count": "x"}, "count"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"config": {"mutaton": 1}}, "did you mean 'mutation'"),
        ({"algorithm": "eda", "config": {"elite": 60}}, "elite"),
        ({"algorithm": "hybrid", "config": "paper"}, "are for eda"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(generate(5), **options)


def test_no_bound_exceeds_an_enumerated_optimum():
    rng, beyond = np.random.default_rng(0), 0
    for n in range(150):
        instance = reference.random_instance(
            rng, rng.integers(1, 7), longest=(4, 9, 10**8)[n % 3], largest=(6, 10**9)[n % 2]
        )
        assert instance.critical_path <= lower_bound(instance) <= reference.optimum(instance)
        beyond += lower_bound(instance) > instance.critical_path
    assert beyond > 30


@pytest.mark.parametrize("name", ["j30", "j60", "j90", "j120", "patterson"])
def test_no_bound_exceeds_a_best_known_makespan(shared, name):
    data = shared / "data"
    own = data / "patterson.zip", None, data / "patterson_optima.csv"
    found = open_set(*own) if name == "patterson" else open_set(name, data)
    slack = [found.best_known[entry.name] - lower_bound(entry.load()) for entry in found.entries]
    assert len(slack) in (110, 480, 600)
    assert min(slack) == 0


def test_the_library_leaves_jax_alone():
    script = """
import sys, rcpsp_jax
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
import rcpsp_jax.core
jax.config.update("jax_num_cpu_devices", 2)  # refused once a back end has started
before["jax_num_cpu_devices"] = 2
rcpsp_jax.core.decode(rcpsp_jax.core.pad(rcpsp_jax.Instance([1])), [0])
assert dict(jax.config.values) == before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(("size", "count", "ahead"), [(5, 3, 3), (5, 1000, 400), (2000, 100, 25)])
def test_reading_ahead_is_bounded_and_loses_no_job(size, count, ahead):
    packing, settings = Packing(Instance([1] * size, [[1]] * size, [2])), resolve("hybrid", schedules=100)
    pending = JobQueue(Job(n, packing, settings, 0) for n in range(count))
    assert sum(pending.read_ahead() for _ in range(count + 1)) == ahead
    assert [job.tag for job in pending.take(count, bool)] == list(range(count))
