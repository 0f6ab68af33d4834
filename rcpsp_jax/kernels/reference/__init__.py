"""The primitives in `lax`. These are the specification of the other forms, and run on any device."""

from .lists import arrange, sample
from .local import justify, swap
from .repairing import repair
from .revising import revise
from .scoring import progress, survive
from .sgs import decode

__all__ = ["arrange", "decode", "justify", "progress", "repair", "revise", "sample", "survive", "swap"]
