"""A priority policy trained by policy gradient with optax, and then tried on instances that it has not seen."""

import jax
import jax.numpy as jnp
import optax

import rcpsp_jax
from rcpsp_jax import core

SAMPLES, STEPS = 16, 60


def projects(seeds):
    return [rcpsp_jax.generate(30, resource_factor=0.75, resource_strength=0.25, seed=seed) for seed in seeds]


train, unseen = core.pad(projects(range(16))), core.pad(projects(range(100, 132)))
optimizer = optax.adam(0.4)


def matrix(weights, problem):
    """A linear score for each activity, as the same softmax row at every place."""
    path = (problem.head + problem.duration).max()
    features = jnp.stack([problem.tail / path, problem.head / path, problem.duration / 10, problem.load], -1)
    row = jax.nn.softmax(features @ weights)
    return jnp.broadcast_to(row, (len(row), len(row)))


def rollout(weights, problem, key):
    """Sampled lists, and how far above the lower bound each one ends."""
    lists = core.sample(problem, matrix(weights, problem), key, SAMPLES)
    return lists, core.decode(problem, lists).makespan / problem.lower_bound - 1


def surrogate(weights, problem, key):
    """REINFORCE, with the instance's mean as the baseline."""
    lists, gap = rollout(weights, problem, key)
    return ((gap - gap.mean()) * core.log_prob(problem, matrix(weights, problem), lists)).mean()


def over_batch(function, weights, batch, key):
    return jax.vmap(function, (None, 0, 0))(weights, batch, jax.random.split(key, len(batch.size)))


@jax.jit
def update(weights, state, batch, key):
    gradient = jax.grad(lambda weights: over_batch(surrogate, weights, batch, key).mean())(weights)
    change, state = optimizer.update(gradient, state)
    return optax.apply_updates(weights, change), state


@jax.jit
def mean_gap(weights, batch):
    return 100 * over_batch(rollout, weights, batch, jax.random.key(1))[1].mean()


weights = jnp.zeros(4)
state, before = optimizer.init(weights), mean_gap(weights, unseen)
for key in jax.random.split(jax.random.key(0), STEPS):
    weights, state = update(weights, state, train, key)
after = mean_gap(weights, unseen)
print(f"gap to the lower bound on unseen instances: {before:.1f}% -> {after:.1f}%; weights {weights}")
assert after < before - 5
