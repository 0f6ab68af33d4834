"""The field's baselines. Each is a plug-in on the public interface, which `--algorithm` knows by its name."""

from .genetic import Genetic
from .rules import GRPW, LFT, LST, MTS, RANDOM

GA = Genetic

__all__ = ["GA", "GRPW", "LFT", "LST", "MTS", "RANDOM", "Genetic"]
