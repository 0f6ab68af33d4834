"""An Instance as a padded pytree of fixed shapes."""

from .packing import Packing
from .tree import (
    FAR,
    FEW_LINKS,
    LOAD_BITS,
    MIN_PADDED,
    STATIC,
    Bucket,
    Calendars,
    Lags,
    Modes,
    Problem,
    brief,
    common,
    leaf,
    round_up,
    stack,
)
