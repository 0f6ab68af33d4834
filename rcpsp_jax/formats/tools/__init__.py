"""Planning tools' own files, which MPXJ reads in a process of its own. MS Project's XML is written without it."""

from __future__ import annotations

from ...model.instance import Instance
from ..reading import Reading
from . import mending, process, translation
from .recognition import claims

__all__ = ["claims", "read"]


def read(data: bytes, source: str, name: str, reading: Reading) -> Instance:
    projects = [mending.mend(project, data) for project in process.projects(data, source)]
    return translation.instance(projects, source, name, reading)
