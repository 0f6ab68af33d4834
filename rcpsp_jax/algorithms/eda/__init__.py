"""The estimation of distribution algorithm of Fang, Wang and Xu (2010). paper.py has all its steps.

adaptive.py has our changes. They are compiled only where there is room for their initial elite.
"""

from jax import Array

from ...problem import Problem
from ...search.algorithm import Algorithm, Params
from ...search.state import Proposal, Scored, State
from . import adaptive, paper
from .paper import Memory, improve
from .sizing import SIZING

__all__ = ["SIZING", "ask", "improve", "init", "tell"]


def _variant(params: Params) -> Algorithm[Memory]:
    return adaptive if params.array_sizes.initial_elite else paper


def init(problem: Problem, params: Params, state: State) -> Memory:
    return _variant(params).init(problem, params, state)


def ask(problem: Problem, params: Params, state: State) -> Proposal | Array:
    return _variant(params).ask(problem, params, state)


def tell(problem: Problem, params: Params, state: State, proposal: Proposal, scored: Scored) -> Memory:
    return _variant(params).tell(problem, params, state, proposal, scored)
