"""On a real GPU, whole searches must have the CPU's bits. Between them, these launch every primitive."""

import jax
import pytest
import reference

from rcpsp_jax import core, generate, solve
from rcpsp_jax.kernels import forms

pytestmark = pytest.mark.gpu
PROJECTS = {
    "plain": reference.hard,
    "long durations": lambda seed: reference.rebuilt(own := reference.hard(seed), durations=own.durations * 61),
    "time rules": lambda seed: reference.rebuilt(reference.hard(seed), releases={3: 7}, deadlines={8: 60}),
    "modes": lambda seed: generate(28, modes=3, stocks=2, seed=seed),
    "lags": lambda seed: reference.tight_job_shop(seed, jobs=7, machines=4),
}


@pytest.fixture(autouse=True)
def gpu():
    if forms.platform_of(jax.devices()[0]) != "cuda":
        pytest.skip("JAX sees no NVIDIA GPU")


@pytest.mark.parametrize("algorithm", ["hybrid", "eda"])
@pytest.mark.parametrize("kind", PROJECTS)
def test_a_batch_gives_the_cpus_results(kind, algorithm, caplog):
    instances = list(map(PROJECTS[kind], range(8)))
    found = solve(instances, algorithm, 3000, plan="gpu", kernels="warp")
    assert "kernels" not in caplog.text
    assert found == solve(instances, algorithm, 3000, plan="cpu")


def test_so_does_a_search_under_random_durations(caplog):
    found = solve(reference.hard(0), uncertainty="u1", plan="gpu", kernels="warp")
    assert "kernels" not in caplog.text
    assert found == solve(reference.hard(0), uncertainty="u1", plan="cpu")


def test_the_cpu_can_still_be_the_default_device():
    instance = reference.hard(0)
    with jax.default_device(jax.devices("cpu")[0]):
        makespan = core.decode(core.pad(instance), list(instance.exact.order)).makespan
    assert makespan == core.decode(core.pad(instance), list(instance.exact.order)).makespan
