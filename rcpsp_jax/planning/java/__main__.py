"""Answer the request in the working folder, which tools/process.py has made."""

import json
import os
from pathlib import Path
from typing import Any

from . import extraction, ganttproject, insertion

# They start Java quickly, and keep down the address space that it reserves.
_JAVA_OPTIONS = (
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-XX:CompressedClassSpaceSize=64m",
    "-XX:ReservedCodeCacheSize=32m",
    "-Djava.awt.headless=true",
    "-Djava.io.tmpdir=.",
)


def _read(reader: Any) -> list[Any]:
    if (chosen := reader.getProjectReaderProxy("plan")) is None:
        return []
    if hasattr(own := chosen.getProjectReader(), "setLinkCrossProjectRelations"):  # Primavera's readers
        own.setLinkCrossProjectRelations(True)
    projects = [project for project in chosen.readAll() if project is not None]
    for project in projects:
        if project.getProjectProperties().getFileType() == "GAN":
            ganttproject.complete(project, Path("plan").read_bytes())
    return projects


def _answer(request: dict[str, Any]) -> dict[str, Any]:
    import jpype
    import mpxj  # noqa: F401  (it puts its libraries on the class path)

    try:
        jpype.startJVM(f"-Xmx{request['heap']}m", *_JAVA_OPTIONS)
        reader = jpype.JClass("org.mpxj.reader.UniversalProjectReader")()
    except Exception:  # there is none, or it is too old
        return {"fault": "java"}
    try:
        projects = _read(reader)
        if any(len(project.getTasks()) > request["most_tasks"] + 1 for project in projects):
            return {"fault": "size"}
        if changes := request.get("changes"):
            return {"xml": insertion.as_mspdi(projects[changes["project"]], changes)}
        return {"projects": list(map(extraction.content, projects))} if projects else {"fault": "unknown"}
    except jpype.JClass("java.lang.OutOfMemoryError"):
        return {"fault": "memory"}
    except jpype.JException as error:
        while error.getCause() is not None:
            error = error.getCause()
        return {"fault": str(error)}
    except ValueError as error:
        return {"fault": str(error)}


if __name__ == "__main__":
    answer = _answer(json.loads(Path("request.json").read_text("utf-8")))
    Path("answer.json").write_text(json.dumps(answer), "utf-8")
    os._exit(0)  # Java takes long to shut down
