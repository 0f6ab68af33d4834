"""`solve` and the engine under it."""

import csv
import subprocess
import sys

import jax
import numpy as np
import pytest
import reference

import rcpsp_jax
from rcpsp_jax import InputError, Instance, check, core, generate, solve
from rcpsp_jax.bounds import lower_bound
from rcpsp_jax.engine import hardware, programs, single
from rcpsp_jax.engine.cache import DiskCache
from rcpsp_jax.engine.jobs import Job, JobQueue
from rcpsp_jax.engine.runner import Engine
from rcpsp_jax.experiments.datasets import open_set
from rcpsp_jax.kernels.loops import kernel
from rcpsp_jax.problem import Packing
from rcpsp_jax.search import population
from rcpsp_jax.search.record import Record
from rcpsp_jax.settings import resolve

survivors = kernel(lambda *args: population.survivors(*args, 64))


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


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
def test_the_gpu_plan_gives_the_cpu_plans_results(algorithm):
    rng = np.random.default_rng(1)
    instances = [*map(reference.hard, range(3)), *(reference.random_instance(rng, 25, kinds=3) for _ in range(4))]
    settings = resolve(algorithm, {"init_pop": 30, "pop": 20} if algorithm == "eda" else None, 700)
    jobs = [Job(n, Packing(instance), settings, 0) for n, instance in enumerate(instances)]
    footprint = hardware.footprint(jobs[0].packing.bucket("gpu"), rcpsp_jax.search.parameters(settings, 30))
    engines = Engine("cpu"), Engine("gpu", max_memory=3 * footprint)  # three slots, so they are refilled
    cpu, gpu = ({job.tag: result for job, result in filter(None, engine.run(jobs))} for engine in engines)
    assert len(cpu) == len(instances)
    assert cpu == gpu


@pytest.mark.parametrize("longest", [3, 200, 16_000])  # the last makes the CPU plan's quick distances wrap round
@pytest.mark.parametrize("plan", ["cpu", "gpu"])
def test_clearing_equals_its_definition(plan, longest):
    problem, rng = core.pad(generate(90), plan=plan), np.random.default_rng(longest)
    start = rng.integers(0, longest, (64, problem.padded), np.int32)
    fitness, live = rng.integers(1, 30, 64).astype(np.float32), rng.random(64) < 0.9
    distance = np.abs(start[:, None] - start).sum(-1)
    radius = np.quantile(distance[distance > 0], 0.04, method="lower")
    ranked = [n for n in np.argsort(fitness, kind="stable") if live[n]]
    crowded = [n for k, n in enumerate(ranked) if (distance[n, ranked[:k]] <= radius).any()]
    pool = population.blank(problem, 64)._replace(start=start, makespan=start.max(1), fitness=fitness)
    assert len(crowded) > 8
    for keep in 12, 50:
        kept, _ = survivors(problem, pool, live, np.float32(radius), np.int32(keep))
        assert np.array_equal(kept.start[:keep], start[sorted(ranked, key=crowded.__contains__)[:keep]])


def test_cores_that_share_one_search_find_the_same(monkeypatch):
    instances, used = [reference.hard(0), *(generate(45, resource_strength=0.4, seed=seed) for seed in range(16))], []
    alone = solve(instances, schedules=1000, threads=1)
    assert any(result.optimal and len(result.history) > 1 for result in alone)  # it stops in the middle of a slice
    monkeypatch.setattr(single, "_WORTH_SHARING", 1)
    sharing = single._shared_advance
    monkeypatch.setattr(single, "_shared_advance", lambda *args: used.append(1) or sharing(*args))
    assert [solve(instance, schedules=1000, threads=3) for instance in instances] == alone
    assert used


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
    assert job.result(Record(np.array([0, 2]), 4, 10, 10, history), 0).optimal
    for start, makespan, used, cause in (
        ([0, 1], 3, 1, "over capacity"),
        ([0, 2], 5, 1, "makespan"),
        ([0, 2], 4, 11, "budget"),
    ):
        with pytest.raises(RuntimeError, match=cause):
            job.result(Record(np.array(start), makespan, used, used, history), 0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"schedules": 0}, "schedules"),
        ({"algorithm": "ga"}, "algorithm"),
        ({"seed": -1}, "seed"),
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


def test_no_bound_exceeds_a_known_optimum(shared):
    data = shared / "data"
    for found in open_set("j30", data), open_set(data / "patterson.zip", None, data / "patterson_optima.csv"):
        slack = [found.best_known[entry.name] - lower_bound(entry.load()) for entry in found.entries]
        assert len(slack) in (480, 110)
        assert min(slack) == 0


def test_the_sample_inputs(shared):
    with open(shared / "inputs/expected.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["optimal_makespan"] != "error"]
    results = solve([rcpsp_jax.read(shared / "inputs" / row["file"]) for row in rows], schedules=500)
    assert [result.makespan for result in results] == [float(row["optimal_makespan"]) for row in rows]


def test_the_disk_cache_survives_damage_and_distrusts_others(tmp_path):
    device, cache = jax.devices()[0], DiskCache(tmp_path / "cache")
    compiled = jax.jit(lambda x: x + 1).lower(np.int32(1)).compile()
    assert cache.load("key", device) is None
    cache.save("key", device, compiled)
    assert cache.load("key", device)(np.int32(4)) == 5
    assert cache.load("other key", device) is None
    (entry,) = (tmp_path / "cache").iterdir()
    whole = entry.read_bytes()
    for damaged in b"", whole[:-9], whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]:
        entry.write_bytes(damaged)
        assert cache.load("key", device) is None
    cache.save("key", device, compiled)
    assert cache.load("key", device) is not None
    entry.chmod(0o666)
    assert cache.load("key", device) is None
    unusable = DiskCache(entry / "below-a-file")
    unusable.save("key", device, compiled)
    assert unusable.load("key", device) is None


def test_a_second_process_loads_what_the_first_compiled(tmp_path, spawn, monkeypatch):
    rcpsp_jax.write(instance := reference.hard(0), tmp_path / "a.rcp")
    assert spawn("solve", tmp_path / "a.rcp", "--schedules", 100).wait() == 0
    monkeypatch.setattr(programs, "_compiled", {})
    monkeypatch.setattr(programs, "_FUNCTIONS", {})  # so that nothing can be compiled
    engine = Engine(cache=rcpsp_jax.experiments.download.cache_folder() / "compiled")
    ((_, result),) = filter(None, engine.run([Job(0, Packing(instance), resolve(schedules=100), 0)]))
    assert result.schedules == 100


def test_a_gpu_that_jax_cannot_see_gets_a_hint(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "cpu")
    for name in "JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES":
        monkeypatch.delenv(name, raising=False)
    for present in True, False:
        monkeypatch.setattr(hardware, "has_nvidia_gpu", lambda present=present: present)
        assert ("jax[cuda12]" in (hardware.gpu_hint() or "")) == present


def test_the_library_leaves_jax_alone():
    script = """
import sys, rcpsp_jax
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
import rcpsp_jax.core
assert not jax._src.xla_bridge.backends_are_initialized()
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
    assert [job.tag for job in iter(pending.next, None)] == list(range(count))
