"""What a search is told: the algorithm's knobs and the stopping rule, validated. No JAX."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, quote
from ..model import limits, objectives, proving, spread
from ..model.instance import Instance
from ..model.objectives import SHIPPED
from . import plugins
from .knobs import configure
from .plugins import Code, Plugin
from .values import choice, number

CONFIG_VERSION = 1
DEFAULT_SCHEDULES = 5000
COUNTS = ("passes", "individuals")
PLANS = ("auto", "cpu", "gpu")
KERNELS = ("auto", "native", "warp", "lax")
# Each is raised whenever the same settings and seed may give another schedule.
_SEARCH_VERSIONS = {"hybrid": 6, "eda": 4}
_DRIVER_VERSION = 5  # the same, for the baselines and callers' algorithms
_CLASHES = (("uncertainty", "objective"), ("uncertainty", "anytime"), ("prove", "objective"), ("prove", "uncertainty"))


def search_version(algorithm: str) -> str:
    return str(_SEARCH_VERSIONS.get(algorithm, _DRIVER_VERSION))


@dataclass(frozen=True)
class Settings:
    algorithm: str
    config: Any
    schedules: int | None  # None: only the time limit stops the search
    count: str
    time_limit: float | None = None
    plugin: Plugin | None = None  # a caller's own algorithm
    objective: str | Code | None = None  # one of ours by name, or a caller's; None is the makespan
    uncertainty: str | None = None
    anytime: bool = False
    prove: float | None = None  # CP-SAT's seconds

    @property
    def foreign(self) -> list[Code]:
        """The caller's own code."""
        return [code for code in (self.plugin and self.plugin.code, self.objective) if isinstance(code, Code)]

    @property
    def is_function(self) -> bool:
        """Whether the algorithm is a plain Python function."""
        return bool(self.plugin and self.plugin.is_function)

    @property
    def objective_name(self) -> str | None:
        return self.objective.name if isinstance(self.objective, Code) else self.objective

    @property
    def search_version(self) -> str:
        return search_version(self.algorithm)

    @property
    def is_endless(self) -> bool:
        return self.anytime and self.schedules == limits.SCHEDULES and not self.time_limit

    def refuse_unfit(self, instance: Instance) -> None:
        objectives.refuse_unfit(instance, self.objective)
        if self.uncertainty:
            spread.refuse_unfit(instance, self.uncertainty)

    def extras(self) -> dict[str, Any]:
        """What sets a run apart from a plain search for the makespan."""
        objective = self.objective_name
        given = {"objective": objective, "uncertainty": self.uncertainty, "anytime": self.anytime, "prove": self.prove}
        return {key: value for key, value in given.items() if value}

    def changed(self, knobs: Mapping[str, Any]) -> Settings:
        return dataclasses.replace(
            self, config=configure(type(self.config), self.algorithm, self.knobs() | dict(knobs))
        )

    def knobs(self) -> dict[str, Any]:
        return {key: value for key, value in dataclasses.asdict(self.config).items() if value is not None}

    def as_dict(self) -> dict[str, Any]:
        stop = {"schedules": self.schedules, "count": self.count, "time_limit": self.time_limit}
        return {"algorithm": self.algorithm, "config": self.knobs(), **stop, **self.extras()}

    def as_toml(self) -> str:
        head = {"format_version": CONFIG_VERSION, **self.as_dict(), "config": None, "time_limit": None, "prove": None}
        lines = [
            [f"{k} = {json.dumps(v)}" for k, v in table.items() if v is not None] for table in (head, self.knobs())
        ]
        title = json.dumps(self.algorithm) if self.plugin else self.algorithm
        return "\n".join([*lines[0], "", f"[{title}]", *lines[1], ""])


def _objective(given: Any) -> str | Code | None:
    name = getattr(given, "__name__", None)
    if name in SHIPPED and given.__module__.startswith("rcpsp_jax."):
        return str(name)
    if isinstance(given, str) and ":" not in given:
        name = choice("objective", given.replace("-", "_"), ("makespan", *SHIPPED))
        return None if name == "makespan" else name
    code = plugins.code_of("objective", given)
    if not callable(code.target):
        raise InputError(f"the objective must be a function of a problem and its starts, not {quote(given)}")
    return code


def aimed(
    base: Settings, objective: Any = None, uncertainty: Any = None, anytime: Any = None, prove: Any = None
) -> Settings:
    """`base`, with those of these that are given."""
    if anytime not in (None, True, False):
        raise InputError(f"anytime must be true or false, not {anytime!r}")
    given: dict[str, Any] = {"anytime": bool(anytime) or base.anytime}
    if objective is not None:
        given["objective"] = _objective(objective)
    if uncertainty is not None:
        given["uncertainty"] = choice("uncertainty", uncertainty, spread.UNCERTAINTIES)
    if prove is not None:
        given["prove"] = number("prove", prove, 0.001, 10**8, float)
    settings = dataclasses.replace(base, **given)
    for one, other in _CLASHES:
        if getattr(settings, one) and getattr(settings, other):
            raise InputError(f"--{one} cannot be combined with --{other}; leave one of them out")
    if settings.uncertainty and settings.is_function:
        raise InputError("--uncertainty needs an algorithm in JAX; a plain function can only search for a schedule")
    if settings.prove:
        proving.require()
    return settings


def stopping(base: Settings, schedules: int | None, count: str | None, time_limit: float | None) -> Settings:
    if schedules is None:
        schedules = base.schedules or (DEFAULT_SCHEDULES if time_limit is None else None)
    return dataclasses.replace(
        base,
        schedules=None if schedules is None else number("schedules", schedules, 1, limits.SCHEDULES),
        count=base.count if count is None else choice("count", count, COUNTS),
        time_limit=None if time_limit is None else number("time_limit", time_limit, 0.001, 10**8, float),
    )
