"""Running ../java/. In a process of its own, Java has capped memory and can be stopped."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from ...errors import InputError, quote
from ...model import limits
from ...parsing.recognition import refuse_unsafe
from .. import java

_INSTALL = "in rcpsp-jax's folder, run pip install '.[plans]'"
_JAVA = "Java 11 or later, as by 'apt install default-jre-headless', or JAVA_HOME set to it"


def projects(data: bytes, source: str) -> list[dict[str, Any]]:
    """As java/extraction.py gives them."""
    refuse_unsafe(data, source)
    return list(_ask(data, source, {})["projects"])


def as_mspdi(data: bytes, target: str, changes: dict[str, Any]) -> str:
    """Write the file as MS Project's XML, with the changes that java/insertion.py makes."""
    text = str(_ask(data, target, {"changes": changes})["xml"])
    if java.MARK_FIELD not in text and any(task["mark"] for task in changes["tasks"]):
        cause = "its tasks have no text field free in which to record what we change"
        raise InputError(f"{target}: not written, since {cause}; clear one, or write a .csv")
    return text


def _ask(data: bytes, source: str, request: dict[str, Any]) -> dict[str, Any]:
    if not all(map(importlib.util.find_spec, ("mpxj", "jpype"))):
        raise InputError(f"{source}: a planning tool's own file needs MPXJ and Java: {_INSTALL}, and {_JAVA}")
    with tempfile.TemporaryDirectory(prefix="rcpsp-jax-") as folder:
        Path(folder, "plan").write_bytes(data)
        request = request | {"most_tasks": limits.TASKS, "heap": limits.JAVA_MIB}
        Path(folder, "request.json").write_text(json.dumps(request), "utf-8")
        found = Path(folder, "answer.json")
        try:
            ended = subprocess.run(
                [sys.executable, "-P", "-m", java.__name__],
                cwd=folder,
                env=os.environ
                | {"MALLOC_ARENA_MAX": "1", "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=limits.JAVA_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{source}: MPXJ did not finish within the limit of {limits.JAVA_SECONDS} s") from None
        if not found.exists():
            said = (ended.stderr + ended.stdout).decode(errors="replace").strip().splitlines() or ["it said nothing"]
            cause = said[-1] if said[0].startswith("Traceback") else said[0]
            raise InputError(f"{source}: Java stopped ({quote(cause, 200)}); it needs about 1.5 GB of address space")
        answer = json.loads(found.read_text("utf-8"))

    if "fault" not in answer:
        return dict(answer)
    if "changes" in request:
        raise InputError(f"{source}: not written, since MPXJ failed ({quote(answer['fault'], 200)}); write a .csv")
    causes = {
        "java": f"a planning tool's own file needs {_JAVA}",
        "memory": f"reading it takes more than the limit of {limits.JAVA_MIB} MiB",
        "size": f"more than the limit of {limits.TASKS:,} tasks, with {limits.ACTIVITIES:,} activities",
        "unknown": "MPXJ does not know its format; export the tasks as .csv or .xlsx, or as MS Project's XML",
    }
    cause = causes.get(answer["fault"], f"it is damaged, cut short or protected (MPXJ: {quote(answer['fault'], 200)})")
    raise InputError(f"{source}: {cause}")
