"""Proofs that no choice of modes keeps within the stocks. Each is checked in whole numbers."""

import math

import numpy as np

from .modes import Ints, Modes

_MAX_STEPS = 200_000_000  # of the enumeration: its cells times the modes
_MAX_CELLS = 4_000_000
_WEIGHT_STEPS = 2**16
_UNREACHED = 2**40


def cannot_last(modes: Modes) -> bool:
    """Whether it is sure that every choice of modes overdraws some stock."""
    use, left = modes.surplus
    if len(left) < 2 or (left < 0).any():
        return bool((left < 0).any())
    cells = math.prod(sorted((left + 1).tolist())[:-1])
    if cells <= _MAX_CELLS and cells * modes.usable.sum() <= _MAX_STEPS:
        return _by_enumeration(modes, use, left)
    return _by_weights(modes, use, left)


def _by_enumeration(modes: Modes, use: Ints, left: Ints) -> bool:
    """Dynamic programming: the least use of the largest stock, for each use of the others."""
    *others, largest = np.argsort(left)
    least = np.zeros(left[others] + 1, np.int64)
    for own, usable in zip(use, modes.usable, strict=True):
        reached = np.full_like(least, _UNREACHED)
        for amounts in own[usable & (own <= left).all(1)]:
            before = tuple(slice(left[n] + 1 - amounts[n]) for n in others)
            after = tuple(slice(amounts[n], None) for n in others)
            reached[after] = np.minimum(reached[after], least[before] + amounts[largest])
        least = reached
    return bool(least.min() > left[largest])


def _by_weights(modes: Modes, use: Ints, left: Ints) -> bool:
    """A weighted sum of the stocks that even the thriftiest modes exceed. A linear program only suggests weights."""
    from scipy.optimize import linprog
    from scipy.sparse import coo_array, hstack

    size, stocks = len(use), len(left)
    activity, mode = np.nonzero(modes.usable)
    # The unknowns are the weights, and each activity's least weighted use.
    own = coo_array((np.ones(len(activity)), (np.arange(len(activity)), activity)))
    found = linprog(
        np.concatenate([left, -np.ones(size)]),
        hstack([coo_array(-use[activity, mode]), own]),
        np.zeros(len(activity)),
        bounds=[(0, 1)] * stocks + [(0, None)] * size,
    )
    if not found.success:
        return False
    weights = np.rint(np.maximum(found.x[:stocks], 0) * _WEIGHT_STEPS).astype(np.int64)
    return bool(modes.least(use @ weights).sum() > left @ weights)
