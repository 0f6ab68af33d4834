"""An Instance as a padded pytree of fixed shapes."""

from .packing import Packing
from .tree import (
    FEW_LINKS,
    LEAST_PADDED,
    LOAD_BITS,
    STATIC,
    Array,
    Bucket,
    Lags,
    Modes,
    Problem,
    brief,
    common,
    round_up,
    stack,
)

__all__ = [
    "FEW_LINKS",
    "LEAST_PADDED",
    "LOAD_BITS",
    "STATIC",
    "Array",
    "Bucket",
    "Lags",
    "Modes",
    "Packing",
    "Problem",
    "brief",
    "common",
    "round_up",
    "stack",
]
