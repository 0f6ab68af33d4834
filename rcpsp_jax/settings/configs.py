"""Settings from a TOML config, a preset or a caller's arguments."""

import numbers
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..model import limits
from ..parsing.files import read_bytes
from ..parsing.text import decode
from ..storage.files import PathLike
from .knobs import ALGORITHMS, configure
from .plugins import Plugin, plug_in
from .search import CONFIG_VERSION, COUNTS, Settings, aimed, stopping
from .values import choice, number, table

_AIMS = ("objective", "uncertainty", "anytime")


def identify(algorithm: Any) -> tuple[str, Plugin | None]:
    """The name of one of our algorithms, or the name and the code of the caller's."""
    if isinstance(algorithm, str | numbers.Number) and ":" not in str(algorithm):
        return choice("algorithm", algorithm, ALGORITHMS), None
    plugin = algorithm if isinstance(algorithm, Plugin) else plug_in(algorithm)
    return plugin.name, plugin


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
        document = tomllib.loads(decode(data, str(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    if (version := document.get("format_version", CONFIG_VERSION)) != CONFIG_VERSION:
        raise InputError(f"{path}: format_version {version!r} is not one that this release reads ({CONFIG_VERSION})")
    return document


def _tables(document: Mapping[str, Any]) -> list[str]:
    return [name for name in document if name in ALGORITHMS or ":" in str(name)]


def only_for(document: Mapping[str, Any], algorithm: str) -> dict[str, Any]:
    """Leave out of a config what it says of other algorithms."""
    others = {"algorithm", *_tables(document)} - {algorithm}
    return {key: value for key, value in document.items() if key not in others}


def from_document(document: Mapping[str, Any], algorithm: Any = None, extra: Collection[str] = ()) -> Settings:
    """The settings in a config. It may hold a table for each algorithm; `algorithm` then picks one."""
    tables = _tables(document)
    table(
        "config", document, ["format_version", "algorithm", "schedules", "count", *_AIMS, *ALGORITHMS, *tables, *extra]
    )
    for known in ALGORITHMS.keys() & set(tables):
        configure(ALGORITHMS[known], known, document[known])
    stated = document.get("algorithm", next((name for name in ALGORITHMS if name in tables), next(iter(tables), None)))
    name, plugin = identify(next(given for given in (algorithm, stated, "hybrid") if given is not None))
    own = name if stated is None or algorithm is None or stated == name else identify(stated)[0]
    if name not in tables and (tables or name != own):
        raise InputError(f"its settings are for {next(iter(tables), own)}, but the algorithm is {name}")
    schedules = document.get("schedules")
    settings = Settings(
        name,
        configure(plugin.config_type if plugin else ALGORITHMS[name], name, document.get(name, {})),
        None if schedules is None else number("schedules", schedules, 1, limits.SCHEDULES),
        choice("count", document.get("count", "passes"), COUNTS),
        plugin=plugin,
    )
    return aimed(settings, **{key: document.get(key) for key in _AIMS})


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
    name, plugin = identify("hybrid" if algorithm is None else algorithm)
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
