"""Who solved what: the versions, devices and forms behind a folder's results, as `run.json` lists them."""

from collections.abc import Iterable
from typing import Any

from ...errors import note
from .store import Store


def resume(store: Store, search: str) -> None:
    """Take over a folder that has results. If they come from a search that differs from this one, say so."""
    manifest = store.manifest
    if "contributors" not in manifest and "versions" in manifest:  # release 0.1 kept only its last device
        every = [*manifest.get("earlier_versions", []), manifest["versions"]]
        old = {"device": manifest.get("device"), "kernels": "lax", "search": "1"}
        store.describe(contributors=[{"versions": versions, **old} for versions in every])
    if others := [entry for entry in manifest.get("contributors", []) if entry["search"] != search]:
        note(
            f"{store.folder} was begun with rcpsp-jax {others[0]['versions']['rcpsp_jax']}, and the search has changed "
            "since; the results will mix the two, so use a new --out for figures to publish"
        )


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


def mixes_searches(manifest: dict[str, Any]) -> bool:
    return len({entry["search"] for entry in manifest.get("contributors", [])}) > 1


def _distinct(items: Iterable[Any]) -> list[Any]:
    listed = list(items)
    return [item for n, item in enumerate(listed) if item not in listed[:n]]
