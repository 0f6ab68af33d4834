"""What a search is told: the algorithm's knobs and the stopping rule, validated. No JAX."""

from __future__ import annotations

import dataclasses
import importlib
import json
import math
import numbers
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError, quote, suggest
from ..formats.files import PathLike, read_bytes
from ..formats.text import decode
from ..model import limits, objectives, proving, spread
from ..model.instance import Instance
from ..model.objectives import SHIPPED
from . import plugins
from .knobs import EdaConfig, HybridConfig
from .plugins import Plugin

CONFIG_VERSION = 1
SEARCH_VERSION = 2  # raised whenever the same settings and seed may give another schedule
DEFAULT_SCHEDULES = 5000
COUNTS = ("passes", "individuals")
PLANS = ("auto", "cpu", "gpu")
KERNELS = ("auto", "native", "warp", "lax")
ALGORITHMS: dict[str, Any] = {"hybrid": HybridConfig, "eda": EdaConfig}
_AIMS = ("objective", "uncertainty", "anytime")


@dataclass(frozen=True)
class Settings:
    algorithm: str
    config: Any
    schedules: int | None  # None: only the time limit stops the search
    count: str
    time_limit: float | None = None
    plugin: Plugin | None = None  # a caller's own algorithm
    objective: Any = None  # one of ours by name, "module:name", or a function; None is the makespan
    uncertainty: str | None = None
    anytime: bool = False
    prove: float | None = None  # CP-SAT's seconds

    def module(self) -> Any:
        """What has the algorithm's `init`, `ask` and `tell`."""
        return self.plugin or importlib.import_module(f"{__package__}.{self.algorithm}")

    def objective_function(self) -> Any:
        if self.objective in SHIPPED:
            return getattr(importlib.import_module(f"{__package__}.objectives"), self.objective)
        return plugins.imported("objective", self.objective) if isinstance(self.objective, str) else self.objective

    def _foreign(self) -> list[Any]:
        """The caller's own code."""
        own = [self.plugin.code] if self.plugin else []
        return own if self.objective in (None, *SHIPPED) else [*own, self.objective_function()]

    @property
    def label(self) -> str | None:
        """A name for the search's code, if all of it is ours."""
        return None if self._foreign() else f"{self.algorithm} {self.objective} {bool(self.uncertainty)}"

    @property
    def search_version(self) -> str:
        return "+".join([str(SEARCH_VERSION), *map(plugins.fingerprint, self._foreign())])

    @property
    def is_endless(self) -> bool:
        return self.anytime and self.schedules == limits.SCHEDULES and not self.time_limit

    def refuse_unfit(self, instance: Instance) -> None:
        objectives.refuse_unfit(instance, self.objective)
        if self.uncertainty:
            spread.refuse_unfit(instance, self.uncertainty)

    def extras(self) -> dict[str, Any]:
        """What sets a run apart from a plain search for the makespan."""
        objective = self.objective if isinstance(self.objective, str | None) else plugins.label(self.objective)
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


def number(key: str, value: Any, low: float, high: float, kind: type = int) -> Any:
    """`value` as an int or a float, or an error that names the key."""
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_real or not low <= value <= high or (kind is int and value != math.floor(value)):
        raise InputError(
            f"{key} must be {'a whole' if kind is int else 'a'} number from {low:,} to {high:,}, not {value!r}"
        )
    return kind(value)


def choice(key: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {key} {quote(value)}; {suggest(str(value), known)}")
    return value


def check_seed(seed: Any) -> int:
    return int(number("seed", seed, 0, 2**32 - 1))


def table(key: str, value: Any, known: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{key} must be a table of keys and values, not {quote(value)}")
    for name in value:
        choice(f"{key} key", name, known)
    return dict(value)


def knob_ranges(config: Any) -> dict[str, Mapping[str, Any]]:
    return {knob.name: knob.metadata for knob in dataclasses.fields(config)}


def configure(kind: Any, algorithm: str, knobs: Mapping[str, Any]) -> Any:
    ranges = knob_ranges(kind)
    config = kind(**{key: number(key, value, **ranges[key]) for key, value in table(algorithm, knobs, ranges).items()})
    if hasattr(config, "check"):
        config.check()
    return config


def _identify(algorithm: Any) -> tuple[str, Plugin | None]:
    """The name of one of our algorithms, or the name and the code of the caller's."""
    if isinstance(algorithm, str | numbers.Number) and ":" not in str(algorithm):
        return choice("algorithm", algorithm, ALGORITHMS), None
    plugin = algorithm if isinstance(algorithm, Plugin) else Plugin(algorithm)
    ours = [name for name in ALGORITHMS if getattr(plugin.code, "__name__", None) == f"{__package__}.{name}"]
    return (ours[0], None) if ours else (plugin.name, plugin)


def load_toml(path: PathLike) -> dict[str, Any]:
    """A config file, or else the preset of that name that is installed with the package."""
    package = Path(__file__).parents[1]
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"  # or a checkout
    preset = folder / f"{Path(path).stem}.toml"
    if not Path(path).is_file() and preset.is_file():
        if str(path) != preset.stem:
            raise InputError(f"{path}: no such file; for the installed preset, give just '{preset.stem}'")
        path = preset
    data = read_bytes(path)
    try:
        document = tomllib.loads(decode(data, str(path)).content)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    if (version := document.get("format_version", CONFIG_VERSION)) != CONFIG_VERSION:
        raise InputError(f"{path}: format_version {version!r} is not one that this release reads ({CONFIG_VERSION})")
    return document


def from_document(document: Mapping[str, Any], algorithm: Any = None, extra: Collection[str] = ()) -> Settings:
    """The settings in a config. It may hold a table for each algorithm; `algorithm` then picks one."""
    tables = [name for name in document if name in ALGORITHMS or ":" in str(name)]
    table(
        "config", document, ["format_version", "algorithm", "schedules", "count", *_AIMS, *ALGORITHMS, *tables, *extra]
    )
    for known in ALGORITHMS.keys() & set(tables):
        configure(ALGORITHMS[known], known, document[known])
    stated = document.get("algorithm", next((name for name in ALGORITHMS if name in tables), next(iter(tables), None)))
    name, plugin = _identify(next(given for given in (algorithm, stated, "hybrid") if given is not None))
    own = name if stated is None or algorithm is None or stated == name else _identify(stated)[0]
    if name not in tables and (tables or name != own):
        raise InputError(f"its settings are for {next(iter(tables), own)}, but the algorithm is {name}")
    schedules = document.get("schedules")
    settings = Settings(
        name,
        configure(plugin.Config if plugin else ALGORITHMS[name], name, document.get(name, {})),
        None if schedules is None else number("schedules", schedules, 1, limits.SCHEDULES),
        choice("count", document.get("count", "passes"), COUNTS),
        plugin=plugin,
    )
    return aimed(settings, **{key: document.get(key) for key in _AIMS})


def aimed(
    base: Settings, objective: Any = None, uncertainty: Any = None, anytime: Any = None, prove: Any = None
) -> Settings:
    """`base`, with those of these that are given."""
    if getattr(objective, "__module__", None) == f"{__package__}.objectives":
        objective = objective.__name__
    if isinstance(objective, str) and ":" not in objective:
        objective = choice("objective", objective.replace("-", "_"), ("makespan", *SHIPPED))
    if anytime not in (None, True, False):
        raise InputError(f"anytime must be true or false, not {anytime!r}")
    settings = dataclasses.replace(
        base,
        objective=base.objective if objective is None else None if objective == "makespan" else objective,
        uncertainty=base.uncertainty
        if uncertainty is None
        else choice("uncertainty", uncertainty, spread.UNCERTAINTIES),
        anytime=bool(anytime) or base.anytime,
        prove=base.prove if prove is None else number("prove", prove, 0.001, 10**8, float),
    )
    if settings.objective not in (None, *SHIPPED) and not callable(settings.objective_function()):
        raise InputError(
            f"the objective must be a function of a problem and its starts, not {quote(settings.objective)}"
        )
    for one, other in (
        ("uncertainty", "objective"),
        ("uncertainty", "anytime"),
        ("prove", "objective"),
        ("prove", "uncertainty"),
    ):
        if getattr(settings, one) and getattr(settings, other):
            raise InputError(f"--{one} cannot be combined with --{other}; leave one of them out")
    if settings.prove:
        proving.require()
    return settings


def resolve(
    algorithm: Any = None,
    config: PathLike | Mapping[str, Any] | None = None,
    schedules: int | None = None,
    count: str | None = None,
    time_limit: float | None = None,
    *,
    endless: bool = False,
    **aims: Any,
) -> Settings:
    """Arguments win over the config, and the config over the defaults. A mapping holds the algorithm's knobs.

    With `endless`, an anytime search that is given no stop goes on until it is interrupted.
    """
    name, plugin = _identify("hybrid" if algorithm is None else algorithm)
    if config is None or isinstance(config, Mapping):
        base = from_document({name: config or {}}, plugin or name)
    else:
        document = load_toml(config)
        try:
            base = from_document(document, None if algorithm is None else plugin or name)
        except InputError as error:
            raise InputError(f"{config}: {error}") from None
    base = aimed(base, **aims)
    if endless and base.anytime and schedules is None and time_limit is None:
        schedules = base.schedules or limits.SCHEDULES
    return stopping(base, schedules, count, time_limit)


def stopping(base: Settings, schedules: int | None, count: str | None, time_limit: float | None) -> Settings:
    if schedules is None:
        schedules = base.schedules or (DEFAULT_SCHEDULES if time_limit is None else None)
    return dataclasses.replace(
        base,
        schedules=None if schedules is None else number("schedules", schedules, 1, limits.SCHEDULES),
        count=base.count if count is None else choice("count", count, COUNTS),
        time_limit=None if time_limit is None else number("time_limit", time_limit, 0.001, 10**8, float),
    )
