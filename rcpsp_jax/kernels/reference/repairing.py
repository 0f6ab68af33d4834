"""Changing modes until they keep within the stocks."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ...exact import divide, halved, hashed, i32, scaled, stirred
from ...model.ticks import NEVER
from ...problem import Problem
from .. import views
from ..arrays import choose, indices, pick, take, varying
from ..contract import CANDIDATES, HARMFUL, MAX_HARM

_BYTE = 256
_TIES = 3  # harmful changes within so many units count as alike


class _Repair(NamedTuple):
    mode: Array  # [L, J]
    overdraft: Array  # [L, N]
    held: Array  # [L]


def repair(problem: Problem, modes: Array, streams: Array, steps: Array, held: Array) -> tuple[Array, Array]:
    table = problem.modes
    assert table is not None
    most = table.usable.shape[-1]
    other = indices(most)
    candidates = indices(CANDIDATES)
    price = table.work + table.path

    def is_going(number: Array, state: _Repair) -> Array:
        return (number < steps) & (views.excess(state.overdraft.T) > 0)

    def step(loop: tuple[Array, _Repair]) -> tuple[Array, _Repair]:
        number, old = loop
        bits = hashed(streams[:, None], number)
        activity = lax.rem(scaled(bits, problem.size) + candidates, problem.size)  # [L, C]
        own = pick(old.mode, activity)
        uses = take(table.use, slice(None), activity)  # [N, L, C, M]
        rest = old.overdraft.T[..., None] - take(table.use, slice(None), activity, own)
        gain = views.excess(old.overdraft.T)[:, None, None] - views.excess(rest[..., None] + uses)

        noise = scaled(stirred(bits[..., None], candidates[:, None] + other * CANDIDATES), _BYTE)
        added = take(price, activity) - take(price, activity, own)[..., None] + divide(noise * table.mean_price, _BYTE)
        helpful = lax.div(added, halved(jnp.maximum(gain, 1) - 1, table.coarser) + 1)
        harmful = HARMFUL + halved(jnp.minimum(-gain, MAX_HARM), table.coarser) + divide(noise * _TIES, _BYTE)
        is_open = (take(table.usable, activity) != 0) & (other != own[..., None])
        is_open &= ((activity != old.held[:, None]) & (candidates < problem.size))[..., None]
        cost = jnp.where(is_open, jnp.where(gain > 0, helpful, harmful), NEVER).reshape(len(modes), -1)

        candidate, mode = jnp.divmod(i32(cost.argmin(1)), np.int32(most))
        who = pick(activity, candidate)
        change = take(table.use, slice(None), who, mode) - take(table.use, slice(None), who, pick(old.mode, who))
        new = _Repair(
            mode=jnp.where(indices(problem.padded) == who[:, None], mode[:, None], old.mode),
            overdraft=old.overdraft + change.T,
            held=jnp.where(cost.min(1) >= HARMFUL, who, old.held),
        )
        return number + 1, choose(is_going(number, old) & (cost.min(1) < NEVER), new, old)

    first = varying((i32(0), _Repair(modes, views.overdrafts(problem, modes).T, held)), modes, streams, steps)
    _, done = lax.while_loop(lambda loop: is_going(*loop).any(), step, first)
    return done.mode, views.excess(done.overdraft.T)
