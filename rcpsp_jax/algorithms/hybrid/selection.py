"""Choosing each child's parents: a template, and a donor with the window of time that it fills."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import kernels
from ...exact import divide, fixed, halved, halvings, i32, remainder
from ...kernels import PARTS, views
from ...kernels.arrays import indices, take, take_rows, total
from ...problem import Problem
from ...search import noise
from ...search.algorithm import Params
from .population import Members
from .sizing import FEW_WINDOWS
from .variation import KEY_TIME_BITS, Couples, Parent, Window

_FINE = 256  # a window's length is drawn in such fractions of a part
_MIN_GAIN = 8  # smaller differences in work are ties, which the later window wins
_BLOCK = 8  # a child's draws come in blocks of so many windows,
_BLOCKS_APART = 2**20  # whose counters are far apart
_NO_GAIN = -(2**30)
_WINDOW_STREAM = -2


class Mating(NamedTuple):
    """For each child [L]. Parents are rows of the population."""

    template: Array
    donor: Array
    window: Window


def select(params: Params, parents: Members, stream: Array) -> Mating:
    count = _count(parents)
    template = tournament(params, count, stream)
    donor, window = best_window(params, parents, template, count, noise.draw(stream, _WINDOW_STREAM))
    if params.objective is None:  # the child sees its parents in a mirror
        window = Window(begin=PARTS - window.end, end=PARTS - window.begin)
    return Mating(template, donor, window)


def _count(parents: Members) -> Array:
    return jnp.maximum(total(parents.fitness < np.inf), 1)


def tournament(params: Params, count: Array, stream: Array) -> Array:
    """Pick a random member, or by the chance `tournament` the fitter of two. Members are in order of fitness."""
    first_bits, second_bits, coin = noise.grid(stream, 3, params.lanes)
    one = noise.below(first_bits, count)
    another = noise.below(second_bits, count)
    return jnp.where(noise.chance(coin, params.tournament), jnp.minimum(one, another), one)


def random_windows(params: Params, bits: Array) -> Window:
    shortest = fixed(params.shortest_window * PARTS, _FINE)
    longest = fixed(params.longest_window * PARTS, _FINE)
    extra, bits = noise.below_and_rest(bits, longest - shortest)
    length = jnp.clip(divide(shortest + extra + _FINE // 2, _FINE), 1, PARTS)
    begin = noise.below(bits, PARTS + 1 - length)
    return Window(begin, begin + length)


def best_window(params: Params, parents: Members, template: Array, count: Array, stream: Array) -> tuple[Array, Window]:
    """Of `windows` random pairs of donor and window, pick the one with the most work beyond the template's."""
    trials = params.array_sizes.trials
    lanes = indices(len(template))
    done_by = parents.curve.ravel()

    def pair(number: Array, lane: Array, template: Array) -> tuple[Array, Window]:
        """Its donor is any member but the template, unless that is the only one."""
        counter = divide(number, _BLOCK) * _BLOCKS_APART + lane * _BLOCK + remainder(number, _BLOCK)
        other = noise.below(noise.draw(stream, counter), count - 1)
        donor = jnp.minimum(other + i32(other >= template), count - 1)
        span = number + params.own_spans * lane * trials if trials > FEW_WINDOWS else number
        return donor, random_windows(params, noise.draw(noise.twin(stream), span))

    def work(member: Array, window: Window) -> Array:
        curve = member * (PARTS + 1)
        return take(done_by, curve + window.end) - take(done_by, curve + window.begin)

    number = indices(trials)[:, None]
    donors, windows = pair(number, lanes, template)
    gain = work(donors, windows) - work(template, windows)
    # A pair's number is the last digit of its score, so that one maximum finds both.
    score = divide(gain, _MIN_GAIN) * trials + number
    chosen = remainder(jnp.where(number < params.windows, score, _NO_GAIN).max(0), trials)
    return pair(chosen, lanes, template)


def copies_where(copies: Array, parents: Members, mating: Mating) -> Mating:
    """With `copies`, each child is one of the fittest members, and its window is empty."""
    fittest = jnp.minimum(indices(len(mating.template)), _count(parents) - 1)
    window = Window(*(jnp.where(copies, 0, part) for part in mating.window))
    return Mating(jnp.where(copies, fittest, mating.template), mating.donor, window)


def couples(problem: Problem, params: Params, parents: Members, mating: Mating) -> Couples:
    """Show the templates and donors as their children see them: mirrored, and in times that fit a key."""
    longest = jnp.where(parents.fitness < np.inf, parents.makespan, 0).max()
    coarser = halvings(longest, KEY_TIME_BITS)

    def seen(rows: Array) -> Parent:
        member = take_rows(parents, rows)
        own = views.with_mode_durations(problem, member.mode)
        start = kernels.mirror(own, member.start, member.makespan) if params.objective is None else member.start
        return Parent(halved(start, coarser), halved(member.makespan, coarser), start + own.duration, member)

    return Couples(seen(mating.template), seen(mating.donor), mating.window)
