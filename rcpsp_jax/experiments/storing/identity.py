"""What a folder's results depend on, and whether a run may go on in a folder that holds some."""

import dataclasses
import hashlib
import sys
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ...model.instance import Instance
from ...settings.configs import resolve
from ...settings.knobs import HybridConfig, knob_ranges
from ...settings.plugins import Code
from ...settings.search import Settings
from . import bytecode, versions

_NOT_COMPARED = ("set",)  # a set is known by its content
_CODE = "own_code"
_EARLY_RELEASES = ("0.0.", "0.1.", "0.2.")
_PROBES = 8  # schedules on which an objective is tried, if its trace does not tell all


def with_code(identity: dict[str, Any], algorithms: Sequence[Settings], sample: Instance) -> dict[str, Any]:
    """Add fingerprints of what the caller's algorithms or objective compute for an instance."""
    from ...engine.compiling import jax_settings
    from ...kernels.arrays import option
    from ...kernels.forking import refuse_if_forked

    refuse_if_forked()
    installed = versions.installed()
    tools = [installed["rcpsp_jax"], installed["jax"]]
    tools += ["Python {}.{}".format(*sys.version_info)] * any(settings.is_function for settings in algorithms)
    with jax_settings.usual(option("jax_enable_x64")):
        code = {"computes": " ".join(_computes(settings, sample) for settings in algorithms), "traced_by": tools}
        if isinstance(algorithms[0].objective, Code):
            code["objective"] = _of_objective(algorithms[0].objective, sample)
    return identity | {_CODE: code}


def _computes(settings: Settings, sample: Instance) -> str:
    if not (settings.plugin and settings.is_function):
        return _traced(settings, sample)
    own = bytecode.digest(settings.plugin.code.target)
    return own + _traced(_alone(settings.objective), sample) if isinstance(settings.objective, Code) else own


def _alone(objective: Code[Any]) -> Settings:
    return dataclasses.replace(resolve(), objective=objective)


def _of_objective(objective: Code[Any], sample: Instance) -> str:
    """Try it on one small project, so that suites on other sets can be compared. It may be written for the sample."""
    try:
        return _traced(_alone(objective), Instance([1]))
    except Exception:
        return _traced(_alone(objective), sample)


def _traced(settings: Settings, sample: Instance) -> str:
    from ...algorithms import parameters
    from ...engine.jobs import Job
    from ...problem import Packing
    from ...search import fingerprint

    job = Job(None, Packing(sample), settings, 0)
    problem = job.packing.problem(job.bucket, "lax")
    params = dataclasses.replace(parameters(settings, len(sample)), uncertain=False)
    digest, is_whole = fingerprint.of_search(problem, params)
    if is_whole or not params.objective:
        return digest
    values = [float(params.objective.target(problem, problem.head * n + n)) for n in range(_PROBES)]
    return hashlib.sha256(repr((digest, values)).encode()).hexdigest()[: len(digest)]


def have_one_objective(one: dict[str, Any], other: dict[str, Any]) -> bool | None:
    """Say whether two runs' objectives of one name compute the same. None if other versions have traced them."""
    own, theirs = (manifest.get(_CODE, {}) for manifest in (one, other))
    if ":" not in one["settings"].get("objective", ""):
        return True
    if "objective" in own and "objective" in theirs:
        key = "objective"
    elif one.get("instances_digest") == other.get("instances_digest") and ":" not in "".join(
        manifest["settings"]["algorithm"] for manifest in (one, other)
    ):
        key = "computes"  # all that releases up to 0.4 kept, which is then of the objective alone
    else:
        return None
    if key in own and own[key] == theirs.get(key):
        return True
    return False if key in own and own["traced_by"][:2] == theirs.get("traced_by", [])[:2] else None


def without_code(identity: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in identity.items() if key != _CODE}


def _as_early_releases_wrote(identity: dict[str, Any]) -> dict[str, Any]:
    """Up to release 0.2, the hybrid's `windows` was not derived, but 16 by default."""
    settings = identity["settings"]
    if settings["algorithm"] != "hybrid" or "windows" in settings["config"]:
        return identity
    knobs = settings["config"] | {"windows": 16}
    in_order = {name: knobs[name] for name in knob_ranges(HybridConfig) if name in knobs}
    return identity | {"settings": settings | {"config": in_order}}


def refuse_other_run(folder: Any, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Raise unless the stored manifest is of the run that is wanted."""
    plain = without_code(wanted)
    difference = first_difference(stored, plain)
    if difference and _is_early(stored):
        difference = first_difference(stored, _as_early_releases_wrote(plain))
    if difference:
        raise InputError(f"{folder}: holds a run with other settings ({difference}); choose another --out")
    if has_other_code(stored, wanted) and stored.get(_CODE, {}).get("traced_by") == wanted[_CODE]["traced_by"]:
        raise InputError(
            f"{folder}: holds a run whose objective or algorithm has the same name, but computes something else; "
            "choose another --out"
        )


def has_other_code(stored: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Say whether the caller's code may have changed. An upgrade alone can make it look so."""
    return _CODE in wanted and stored.get(_CODE, {}).get("computes") != wanted[_CODE]["computes"]


def _is_early(stored: dict[str, Any]) -> bool:
    """Whether release 0.1 or 0.2 began the folder."""
    every = [entry["versions"] for entry in stored.get("contributors", [])] or [stored.get("versions")]
    return every[0] is None or str(every[0].get("rcpsp_jax")).startswith(_EARLY_RELEASES)


def first_difference(stored: Any, wanted: Any, path: str = "") -> str | None:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        keys = [key for key in (stored | wanted if path else wanted) if path or key not in _NOT_COMPARED]
        return next(filter(None, (first_difference(stored.get(k), wanted.get(k), k) for k in keys)), None)
    if stored == wanted:
        return None
    if path == "instances_digest" or isinstance(wanted, list):
        return f"its {path.removesuffix('_digest')} differ"
    return f"{path} is {stored} there and {wanted} here"
