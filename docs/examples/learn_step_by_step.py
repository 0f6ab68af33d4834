"""A small graph network that picks the next activity, trained by policy gradient on `env` and `features`."""

import jax
import jax.numpy as jnp
import optax

import rcpsp_jax
from rcpsp_jax import core, env

SIZE, EPISODES, BATCH, UPDATES, WIDTH = 22, 8, 16, 200, 16


def projects(seeds):
    instances = [rcpsp_jax.generate(SIZE - 2, resource_factor=1.0, resource_strength=0.2, seed=seed) for seed in seeds]
    return core.pad(instances, plan="gpu")  # which pads to 32 rather than 64


def scores(weights, graph, state):
    """A score for each activity, from its own features and those of its successors."""
    path, share = (graph.head + graph.duration).max(), graph.demand / jnp.maximum(graph.capacity, 1)
    finish = jnp.where(state.start >= 0, state.start + graph.duration, 0)
    ready = jnp.max(graph.adjacency * finish[:, None], 0)
    own = [graph.tail / path, (ready - state.makespan) / 10, graph.duration / 10, share.mean(1), share.max(1)]
    hidden = jnp.tanh((own := jnp.stack(own, 1)) @ weights["own"])
    hidden = jnp.tanh(hidden + graph.adjacency @ hidden @ weights["after"])
    return jnp.where(state.action_mask, 5 * (hidden @ weights["out"] + own @ weights["direct"]), -1e9)


def episode(weights, problem, key, greedy=False):
    """The makespan over the lower bound, and the log-probability of the actions."""
    graph = core.features(problem)

    def act(state, key):
        logits = jax.nn.log_softmax(scores(weights, graph, state))
        action = logits.argmax() if greedy else jax.random.categorical(key, logits)
        state, reward = env.step(problem, state, action)
        return state, (reward, logits[action])

    rewards, log_probs = jax.lax.scan(act, env.reset(problem), jax.random.split(key, SIZE))[1]
    return -rewards.sum() / problem.lower_bound, log_probs.sum()


def loss(weights, problem, key):
    """REINFORCE, with the project's mean as the baseline."""
    lengths, log_probs = jax.vmap(episode, (None, None, 0))(weights, problem, jax.random.split(key, EPISODES))
    return ((lengths - lengths.mean()) * log_probs).mean()


@jax.jit
def update(weights, state, train, key):
    keys = jax.random.split(key, BATCH + 1)
    batch = jax.tree.map(lambda array: array[jax.random.randint(keys[0], BATCH, 0, len(array))], train)
    gradient = jax.grad(lambda weights: jax.vmap(loss, (None, 0, 0))(weights, batch, keys[1:]).mean())(weights)
    change, state = optimizer.update(gradient, state)
    return optax.apply_updates(weights, change), state


train, unseen, key = projects(range(200)), projects(range(1000, 1200)), jax.random.key(0)
shapes = {"own": (5, WIDTH), "after": (WIDTH, WIDTH), "out": (WIDTH,), "direct": (5,)}
weights = {name: 0.1 * jax.random.normal(jax.random.fold_in(key, n), shapes[name]) for n, name in enumerate(shapes)}
optimizer = optax.adam(optax.cosine_decay_schedule(0.05, UPDATES))
state = optimizer.init(weights)
for step_key in jax.random.split(key, UPDATES):
    weights, state = update(weights, state, train, step_key)

learned = jax.jit(jax.vmap(lambda problem: episode(weights, problem, key, greedy=True)[0]))(unseen).mean()
rule = jax.vmap(lambda problem: core.decode_priorities(problem, -problem.tail).makespan / problem.lower_bound)(
    unseen
).mean()
print(f"gap to the lower bound on unseen projects: {rule - 1:.1%} by latest finish time, {learned - 1:.1%} learned")
assert learned < rule
