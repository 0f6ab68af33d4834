"""Choosing each child's parents: a template, and a donor with the window of time that it fills."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import kernels
from ...exact import divide, fixed, halved, halvings, i32, remainder
from ...kernels import views
from ...kernels.arrays import indices, take, take_rows, total
from ...problem import Problem
from ...search import noise
from ...search.algorithm import Params
from ...settings.knobs import MAX_WINDOWS
from .population import Members, Population
from .variation import KEY_TIME_BITS, Couples, Parent, Window

_PARTS = 16  # of a makespan, in which windows are drawn
_FINE = 256  # a window's length is drawn in such fractions of a part
_MIN_GAIN = 8  # smaller differences in shares are ties, which the later window wins
_NO_GAIN = -(2**30)
_WINDOW_STREAM = -2


def select(problem: Problem, params: Params, population: Population, copies: Array, stream: Array) -> Couples:
    """Choose the couples (step 2). With `copies`, each child is one of the fittest members, and its window is empty."""
    parents, share = population
    count = _count(parents)
    fittest = jnp.minimum(indices(params.lanes), count - 1)
    rows = jnp.where(copies, fittest, tournament(params, count, stream))
    template = _seen(problem, params, parents, rows)
    donors, window = best_window(problem, params, share, rows, template, count, noise.draw(stream, _WINDOW_STREAM))
    window = Window(*(jnp.where(copies, 0, part) for part in window))
    return Couples(template, _seen(problem, params, parents, donors), window)


def _count(parents: Members) -> Array:
    return jnp.maximum(total(parents.fitness < np.inf), 1)


def tournament(params: Params, count: Array, stream: Array) -> Array:
    """Pick a random member, or by the chance `tournament` the fitter of two. Members are in order of fitness."""
    first_bits, second_bits, coin = noise.grid(stream, 3, params.lanes)
    one = noise.below(first_bits, count)
    another = noise.below(second_bits, count)
    return jnp.where(noise.chance(coin, params.tournament), jnp.minimum(one, another), one)


def random_windows(params: Params, makespan: Array, bits: Array) -> Window:
    """Draw windows [T, L] in makespans [L]."""
    shortest = fixed(params.shortest_window * _PARTS, _FINE)
    longest = fixed(params.longest_window * _PARTS, _FINE)
    extra, bits = noise.below_and_rest(bits, longest - shortest)
    length = jnp.clip(divide(shortest + extra + _FINE // 2, _FINE), 1, _PARTS)
    begin = noise.below(bits, _PARTS + 1 - length)
    return Window(*(divide(makespan * part + _PARTS - 1, _PARTS) for part in (begin, begin + length)))


def best_window(
    problem: Problem, params: Params, share: Array, rows: Array, template: Parent, count: Array, stream: Array
) -> tuple[Array, Window]:
    """Of `windows` random pairs of donor and window, pick the one that saves the most time on the template."""
    # A donor is any member but the template, unless that is the only one.
    other = noise.below(noise.grid(stream, MAX_WINDOWS, len(rows)), count - 1)
    donors = jnp.minimum(other + i32(other >= rows), count - 1)
    windows = random_windows(params, template.makespan, noise.grid(noise.twin(stream), MAX_WINDOWS, len(rows)))
    gain = kernels.window_gains(problem, share, template.start, rows, donors, *windows)

    # A pair's number is the last digit of its score, so that one maximum finds both.
    number = indices(MAX_WINDOWS)[:, None]
    score = divide(gain, _MIN_GAIN) * MAX_WINDOWS + number
    chosen = remainder(jnp.where(number < params.windows, score, _NO_GAIN).max(0), MAX_WINDOWS)
    donor, begin, end = (take(tried, chosen, indices(len(rows))) for tried in (donors, *windows))
    return donor, Window(begin, end)


def _seen(problem: Problem, params: Params, parents: Members, rows: Array) -> Parent:
    """Show these members as their children see them: mirrored, and in times that fit a key."""
    longest = jnp.where(parents.fitness < np.inf, parents.makespan, 0).max()
    coarser = halvings(longest, KEY_TIME_BITS)
    member = take_rows(parents, rows)
    own = views.as_placed(problem, member.mode, member.span)
    start = kernels.mirror(own, member.start, member.makespan) if params.objective is None else member.start
    return Parent(halved(start, coarser), halved(member.makespan, coarser), start + own.duration, member)
