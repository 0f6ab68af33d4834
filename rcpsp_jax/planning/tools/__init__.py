"""Planning tools' own files, which MPXJ reads in a process of its own. MS Project's XML is written without it."""

from ...model.instance import Instance
from ...parsing.reading import Reading
from . import process, repairs, translation


def read(data: bytes, source: str, name: str, reading: Reading) -> Instance:
    projects = [repairs.mend(project, data) for project in process.projects(data, source)]
    return translation.instance(projects, source, name, reading)
