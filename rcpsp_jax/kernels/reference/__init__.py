"""The primitives in `lax`. These are the specification of the other forms, and run on any device."""

from .lists import keys_to_lists, sample
from .local import justify, swap
from .repairing import repair
from .revising import revise
from .scoring import shares, survive, window_gains
from .sgs import decode, place

__all__ = [
    "decode",
    "justify",
    "keys_to_lists",
    "place",
    "repair",
    "revise",
    "sample",
    "shares",
    "survive",
    "swap",
    "window_gains",
]
