"""A GPU's division, exp and log differ from a CPU's in the last place, and it may fuse a product into a sum.

So a search may hold no float operation whose result could differ: then none can reach a decision.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import reference
from jax.extend.core import Literal

from rcpsp_jax import core
from rcpsp_jax.algorithms import parameters, stochastic
from rcpsp_jax.exact import rounded
from rcpsp_jax.settings.configs import resolve

MOVES = {
    "broadcast_in_dim",
    "concatenate",
    "copy",
    "copy_p",
    "dynamic_slice",
    "dynamic_update_slice",
    "gather",
    "neg",
    "pad",
    "reshape",
    "rev",
    "select_n",
    "slice",
    "split",
    "squeeze",
    "stack",
    "stop_gradient",
    "tile",
    "transpose",
    "unstack",
}
EXACT = {
    "abs",
    "add",
    "bitcast_convert_type",
    "ceil",
    "clamp",
    "convert_element_type",
    "floor",
    "max",
    "min",
    "mul",
    "reduce_max",
    "reduce_min",
    "reduce_precision",
    "round",
    "sign",
    "sort",
    "sub",
}


def is_power_of_two(atom):
    return isinstance(atom, Literal) and np.ndim(atom.val) == 0 and abs(math.frexp(float(atom.val))[0]) == 0.5


def faults(jaxpr, given=()):
    """The inexact operations, and for each output whether it is a product that has not been rounded yet."""
    found, products = [], {var for var, is_product in zip(jaxpr.invars, given, strict=False) if is_product}

    def marks(atoms):
        return [not isinstance(atom, Literal) and atom in products for atom in atoms]

    for equation in jaxpr.eqns:
        name, inputs = equation.primitive.name, marks(equation.invars)
        values = [v for value in equation.params.values() for v in (value if isinstance(value, tuple) else [value])]
        inner = [getattr(value, "jaxpr", value) for value in values if hasattr(value, "eqns")]
        is_float = any(jnp.issubdtype(var.aval.dtype, np.floating) for var in equation.outvars)
        outputs = [name in MOVES and any(inputs)] * len(equation.outvars)
        if inner and not name.startswith(("scatter", "reduce")):
            for body in inner:  # only a plain call is inlined, so only there can a product cross
                more, results = faults(body, inputs if name in ("jit", "pjit") else ())
                found, outputs = found + more, results if name in ("jit", "pjit") else outputs
        elif is_float and name not in EXACT | MOVES:
            found.append(name)
        elif is_float and name in ("add", "sub") and any(inputs):
            found.append("a product in a sum")
        elif is_float and name == "mul":
            outputs = [any(inputs) or not any(map(is_power_of_two, equation.invars))]
        products.update(var for var, is_product in zip(equation.outvars, outputs, strict=True) if is_product)
    return found, marks(jaxpr.outvars)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: (x / x[0]).argmax(), ["div"]),
        (lambda x: jax.lax.fori_loop(0, 3, lambda _, y: jnp.exp(y), x) > 1, ["exp"]),
        (lambda x: x.sum() > 1, ["reduce_sum"]),
        (lambda x: jnp.where(x > 0, x * x, 0) + x > 1, ["a product in a sum"]),
        (lambda x: rounded(x * x) + x * 0.5 > 1, []),
    ],
)
def test_the_detector_finds_each_kind(function, expected):
    assert faults(jax.make_jaxpr(function)(jnp.ones(3)).jaxpr)[0] == expected


@pytest.mark.parametrize(
    "options", [{}, {"config": "adaptive_eda"}, {"anytime": True}, {"objective": "weighted_tardiness"}], ids=str
)
def test_no_inexact_float_is_in_a_search(options):
    instance = reference.with_rules(reference.hard(0), np.random.default_rng(0))
    problem, params = core.pad(instance, kernels="lax"), core.parameters(**options)
    assert faults(jax.make_jaxpr(core.run)(problem, params, jax.random.PRNGKey(0)).jaxpr)[0] == []


def test_no_inexact_float_is_in_the_search_for_a_policy():
    problem, params = (
        core.pad(reference.hard(0), kernels="lax", uncertainty="b1"),
        parameters(resolve(uncertainty="b1")),
    )
    step = jax.make_jaxpr(lambda *args: stochastic.step(*args, stochastic.init(*args, jax.random.PRNGKey(0))))
    assert faults(step(problem, params).jaxpr)[0] == []
