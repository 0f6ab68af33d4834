"""A script: for each file, as JSON by the tasks' names, its own finishes and those of MPXJ's schedulers."""

import json
import os
import sys

import jpype
import mpxj  # noqa: F401

jpype.startJVM("-XX:TieredStopAtLevel=1", "-Djava.awt.headless=true")

from org.mpxj.cpm import MicrosoftScheduler, PrimaveraScheduler  # noqa: E402
from org.mpxj.reader import UniversalProjectReader  # noqa: E402


def finishes(path):
    project = UniversalProjectReader().read(path)
    properties = project.getProjectProperties()
    tasks = [task for task in project.getTasks() if not (task.getSummary() or task.getActualFinish())]
    stored = {str(task.getName()): str(task.getFinish()) for task in tasks}
    scheduler = PrimaveraScheduler if properties.getFileType() in ("XER", "PMXML") else MicrosoftScheduler
    scheduler().schedule(project, properties.getPlannedStart() or properties.getStartDate())
    return {"stored": stored, "scheduled": {str(task.getName()): str(task.getFinish()) for task in tasks}}


print(json.dumps([finishes(path) for path in sys.argv[1:]]), flush=True)
os._exit(0)
