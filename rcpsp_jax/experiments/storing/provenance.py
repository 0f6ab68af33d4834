"""Who solved what: the versions, devices and forms behind a folder's results, as `run.json` lists them."""

from collections.abc import Iterable
from typing import Any

from .store import Store


def _contributors(manifest: dict[str, Any]) -> list[dict[str, Any]]:
    """Release 0.1 listed only versions."""
    if "contributors" in manifest or "versions" not in manifest:
        return list(manifest.get("contributors", []))
    return [{"versions": own, "search": "1"} for own in (*manifest.get("earlier_versions", []), manifest["versions"])]


def releases(manifest: dict[str, Any]) -> str:
    """Name the releases that solved something."""
    return " and ".join(_distinct(entry["versions"]["rcpsp_jax"] for entry in _contributors(manifest)))


def has_other_search(manifest: dict[str, Any], search: str) -> bool:
    return any(entry["search"] != search for entry in _contributors(manifest))


def mixes_searches(manifest: dict[str, Any]) -> bool:
    """Releases up to 0.4 let that happen."""
    return len({entry["search"] for entry in _contributors(manifest)}) > 1


def credit(store: Store, contributors: Iterable[dict[str, Any]]) -> None:
    """Call it before their results are saved, so that no result is ever without its entry."""
    known = list(store.manifest.get("contributors", []))
    for entry in contributors:
        known += [entry] * (entry not in known)
    if known != store.manifest.get("contributors", []):
        latest = known[-1]["versions"]
        earlier = _distinct(entry["versions"] for entry in known if entry["versions"] != latest)
        joined = {key: "; ".join(_distinct(str(entry[key]) for entry in known)) for key in ("device", "kernels")}
        store.describe(
            versions=latest, **joined, contributors=known, **({"earlier_versions": earlier} if earlier else {})
        )


def _distinct(items: Iterable[Any]) -> list[Any]:
    listed = list(items)
    return [item for n, item in enumerate(listed) if item not in listed[:n]]
