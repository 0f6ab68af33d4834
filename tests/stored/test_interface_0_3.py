"""All that release 0.3.0 added, and the tuples that its callers unpack. Nothing here may ever be loosened."""

import inspect

import jax
import pytest

import rcpsp_jax
from rcpsp_jax import core, env

PROBLEM = core.pad(rcpsp_jax.generate(20))
# A function's positional arguments in their order, then after the star its others.
SIGNATURES = {
    rcpsp_jax.suite: "instances out * workers executor",
    rcpsp_jax.sweep: "config out * workers executor",
    core.sample: "problem matrix key count * sharpness",
    core.log_prob: "problem matrix activity_lists * sharpness",
    core.evaluate: "problem params state proposal *",
    core.Proposal: "lists mask scheme direction justify *",
}


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__name__)
def test_signatures(function):
    positional, named = map(str.split, SIGNATURES[function].split("*"))
    bound = inspect.signature(function).bind(*positional, **{word: word for word in named})
    assert bound.arguments == {word: word for word in positional + named}


def test_tuples_keep_their_lengths():
    start, makespan, valid = core.decode_priorities(PROBLEM, -PROBLEM.tail)
    assert valid and makespan == (start + PROBLEM.duration).max()

    params = core.parameters("hybrid", 100)
    lists, mask = core.ask(PROBLEM, params, core.init(PROBLEM, params, jax.random.key(0)))
    assert len(lists) == len(mask)

    proposal = core.Proposal(lists)._replace(justify=1)
    assert proposal[1:] == (True, core.SERIAL, core.FORWARD, 1)
    assert env.reset(PROBLEM)._fields == ("action_mask", "start", "done", "invalid", "makespan", "memory")
