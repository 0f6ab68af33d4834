"""Making and changing problems."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import jax

from ..errors import InputError, note
from ..kernels import forms
from ..model.instance import Instance
from ..problem import Packing, Problem, common, stack
from ..search.settings import KERNELS, PLANS, choice

_note_once = functools.cache(note)


def pad(
    instances: Instance | Sequence[Instance], *, like: Problem | None = None, plan: str = "auto", kernels: str = "auto"
) -> Problem:
    """One instance as a Problem, or several as a batch in the smallest bucket that holds them all.

    Args:
        like: A Problem whose bucket, plan and kernels to use, so that what was compiled for it serves again.
        plan: "cpu" pads to at least 64 activities and "gpu" to 32; "auto" goes by JAX's default device.
        kernels: The form of the primitives. "auto" takes the fastest for whichever device the arrays are on.
    """
    listed = [instances] if isinstance(instances, Instance) else list(instances)
    if not listed or not all(isinstance(instance, Instance) for instance in listed):
        raise InputError("pad needs an Instance or a non-empty list of them")
    plan = like.plan if like else choice("plan", plan, PLANS)
    plan = plan if plan != "auto" else "cpu" if jax.default_backend() == "cpu" else "gpu"
    kernels = like.kernels if like and kernels == "auto" else choice("kernels", kernels, KERNELS)
    packings = [Packing(instance) for instance in listed]
    buckets = [packing.bucket(64 if plan == "cpu" else 32, detailed=True) for packing in packings]
    bucket = common([*buckets, like.bucket] if like else buckets)
    # More links or resources than `like` has room for are let through, at the price of a compilation.
    if like and bucket._replace(arcs=0, resources=0) != like.bucket._replace(arcs=0, resources=0):
        raise InputError(f"the instances need {bucket}, but `like` has {like.bucket}")
    platform = "cpu" if kernels == "native" else forms.platform_of(jax.local_devices()[0])
    if why := forms.choose(kernels, platform, bucket)[1]:
        _note_once(why)
    problems = [packing.problem(bucket, kernels, plan) for packing in packings]
    return jax.device_put(problems[0] if isinstance(instances, Instance) else stack(problems))
