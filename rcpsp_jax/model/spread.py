"""Random durations as tables of quantiles, after the protocol of Fang, Kolisch, Wang and Mu (2015).

A draw is then a look-up and one exact product, so it is the same on every device. The knots lie closer together
toward both tails, and times are in steps so fine that rounding cannot bias a mean.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from . import limits
from .instance import Instance

UNCERTAINTIES = ("u1", "u2", "exp", "b1", "b2", "table")
OCTAVES, KNOT_BITS = 16, 3
# The chance of a value beyond each knot of a tail, from 2**-17 up to a half. They are spaced as floats are.
_TAIL = np.array(
    [(1 + n % 2**KNOT_BITS / 2**KNOT_BITS) * 2.0 ** (n >> KNOT_BITS) for n in range((OCTAVES << KNOT_BITS) + 1)]
)
_TAIL /= 2 ** (OCTAVES + 1)
_LEVELS = np.stack([_TAIL, 1 - _TAIL])
KNOTS = len(_TAIL)


class Spread(NamedTuple):
    quantiles: Any  # [J, 2, KNOTS] int32 steps: the lower tail and the upper, each from its far end to the median
    fineness: Any  # [] a tick is 2**fineness steps
    variation: Any  # [] float32: the standard deviations' sum over the means'


def _mean(values: Any) -> Any:
    """Of what the interpolated table draws."""
    return ((values[..., 1:] + values[..., :-1]) * np.diff(_TAIL)).sum((-1, -2)) / (4 * (_TAIL[-1] - _TAIL[0]))


@functools.lru_cache(4096)
def _beta(a: float, b: float) -> Any:
    from scipy.special import betaincinv

    return betaincinv(a, b, _LEVELS)


def _distribution(instance: Instance, j: int, name: str) -> tuple[float, float, Any, float]:
    """The least value, a width, the quantiles in widths above that, and the true mean; in the instance's unit."""
    d = float(instance.durations[j])
    if name == "table" and j in instance.estimates:  # PERT's beta
        low, likely, high = map(float, instance.estimates[j])
        lean = (likely - low) / (high - low) if high > low else 0.5
        return low, high - low, _beta(1 + 4 * lean, 5 - 4 * lean), (low + 4 * likely + high) / 6
    if name == "table" or not d:
        return d, 0, _LEVELS, d
    if name in ("u1", "u2"):
        half = min(math.sqrt(d), d) if name == "u1" else d
        return d - half, 2 * half, _LEVELS, d
    if name == "exp":
        return 0, d, -np.log1p(-_LEVELS), d
    if name == "b1" and d <= 2 / 3:
        raise InputError(
            f"{instance.name}: b1 needs durations above 2/3, but activity {instance.ids[j]} has {d:g}; "
            "use a smaller unit"
        )
    return d / 2, 1.5 * d, _beta(d / 2 - 1 / 3, d - 2 / 3) if name == "b1" else _beta(1 / 6, 1 / 3), d


def refuse_unfit(instance: Instance, name: str) -> None:
    """Some rules can be kept only by knowing a duration beforehand, which a policy may not."""
    if name == "table" and "estimates" in instance.unreadable:
        raise InputError(f"{instance.unreadable['estimates']}; --uncertainty table needs them")
    if instance.exact.modes:
        raise InputError(f"{instance.name}: modes and stocks cannot be combined with random durations (--uncertainty)")
    if instance.exact.calendars:
        raise InputError(
            f"{instance.name}: several calendars, or elapsed time, cannot be combined with random durations "
            "(--uncertainty); give all durations and lags in one calendar's working time"
        )
    rules = instance.exact.rules
    unfit = [what for what in ("deadline", "fixed start", "capacity change", "maximum lag") if rules.counts()[what]]
    unfit += ["task that is as late as possible"] * bool(instance.origin.late)
    unfit += ["cycle of lags"] * bool(instance.exact.structures)
    unfit += ["link to a finish, or with a negative lag,"] * any(
        link.kind[1] == "F" or link.lag < 0 for link in rules.links
    )
    if unfit:
        raise InputError(
            f"{instance.name}: a {unfit[0]} cannot be kept when durations are random; "
            "remove it, or leave out --uncertainty"
        )
    if name == "table" and not instance.estimates:
        raise InputError(
            f"{instance.name}: --uncertainty table needs the columns optimistic, most_likely and pessimistic"
        )
    for j in np.flatnonzero(
        (instance.exact.demand > instance.exact.capacity).any(1) | (instance.durations < 1)
    ).tolist():
        if _distribution(instance, j, name)[3] and (instance.exact.demand[j] > instance.exact.capacity).any():
            raise InputError(f"{instance.name}: activity {instance.ids[j]} may take time, but needs more than there is")


def spread(instance: Instance, name: str, padded: int) -> Spread:
    refuse_unfit(instance, name)
    table = np.zeros((padded, *_LEVELS.shape))
    for j in range(len(instance)):
        low, width, shape, mean = _distribution(instance, j, name)
        table[j] = (low + shape * ((mean - low) / _mean(shape) if width else 0)) * instance.time_scale
    means = _mean(table)
    variation = np.sqrt(np.maximum(_mean((table - means[:, None, None]) ** 2), 0)).sum() / max(means.sum(), 1e-30)
    longest = table[:, 1, 0].sum() + float(instance.exact.rules.delay())
    fineness = math.floor(math.log2(limits.TOTAL_DURATION / 2 / max(longest, 1)))
    # What can take time takes at least a step. With none it would need no resources, which a policy cannot know.
    steps = np.maximum(np.rint(table * 2.0**fineness), (means > 0)[:, None, None])
    return Spread(steps.astype(np.int32), np.int32(fineness), np.float32(round(variation, 3)))
