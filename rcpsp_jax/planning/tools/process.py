"""Running extraction.py. In a process of its own, Java has capped memory and can be stopped."""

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

_INSTALL = "in rcpsp-jax's folder, run pip install '.[plans]'"
_JAVA = "Java 11 or later, as by 'apt install default-jre-headless', or JAVA_HOME set to it"


def projects(data: bytes, source: str) -> list[dict[str, Any]]:
    """As extraction.py gives them."""
    refuse_unsafe(data, source)
    if not all(map(importlib.util.find_spec, ("mpxj", "jpype"))):
        raise InputError(f"{source}: a planning tool's own file needs MPXJ and Java: {_INSTALL}, and {_JAVA}")
    with tempfile.TemporaryDirectory(prefix="rcpsp-jax-") as folder:
        given, found = Path(folder, "plan"), Path(folder, "found.json")
        given.write_bytes(data)
        script = Path(__file__).with_name("extraction.py")
        command = [sys.executable, "-P", script, given, found, str(limits.TASKS), str(limits.JAVA_MIB)]
        try:
            ended = subprocess.run(
                list(map(str, command)),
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
            raise InputError(f"{source}: Java stopped ({quote(said[0], 200)}); it needs about 1.5 GB of address space")
        answer = json.loads(found.read_text("utf-8"))

    if "projects" in answer:
        return list(answer["projects"])
    causes = {
        "java": f"a planning tool's own file needs {_JAVA}",
        "memory": f"reading it takes more than the limit of {limits.JAVA_MIB} MiB",
        "size": f"more than the limit of {limits.TASKS:,} tasks, with {limits.ACTIVITIES:,} activities",
        "unknown": "MPXJ does not know its format; export the tasks as .csv or .xlsx, or as MS Project's XML",
    }
    cause = causes.get(answer["fault"], f"it is damaged, cut short or protected (MPXJ: {quote(answer['fault'], 200)})")
    raise InputError(f"{source}: {cause}")
