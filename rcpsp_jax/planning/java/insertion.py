"""Putting levelled dates into MPXJ's project, and writing it as MS Project's XML. tools/changes.py says which."""

from typing import Any

from . import ACTIVITY_ID_FIELD, MARK_FIELD

_TEXT_FIELDS = 30


def as_mspdi(project: Any, changes: dict[str, Any]) -> str:
    from java.io import ByteArrayOutputStream
    from java.lang import Integer
    from java.time import LocalDateTime
    from org.mpxj.mspdi import MSPDIWriter

    properties = project.getProjectProperties()
    is_primavera = properties.getFileType() in ("XER", "PMXML")
    mark_field = _field(project, MARK_FIELD)
    for change in changes["tasks"]:
        task = project.getTaskByUniqueID(Integer(int(change["key"])))
        _change(task, change)
        if mark_field:
            task.set(mark_field, change["mark"])
    for key, date in changes["actual_finishes"].items():  # a format of whole days has them at midnight
        project.getTaskByUniqueID(Integer(int(key))).setActualFinish(LocalDateTime.parse(date))
    if any(task.getActivityID() for task in project.getTasks()) and (id_field := _field(project, ACTIVITY_ID_FIELD)):
        for task in project.getTasks():
            task.set(id_field, task.getActivityID())
    for task in project.getTasks() if is_primavera else ():
        task.setIgnoreResourceCalendar(str(task.getActivityType()) != "RESOURCE_DEPENDENT")
        for link in list(task.getPredecessors()):
            if link.getPredecessorTask().getParentFile() != project:
                project.getRelations().remove(link)
    if not changes["says_who_can_level"]:  # MPXJ would write that none can
        for resource in project.getResources():
            resource.setCanLevel(True)
    properties.setCategory(changes["category"])
    properties.setFinishDate(LocalDateTime.parse(changes["finish"]))

    writer, stream = MSPDIWriter(), ByteArrayOutputStream()
    writer.setWriteTimephasedData(True)
    writer.write(project, stream)
    return str(stream.toString("UTF-8"))


def _field(project: Any, alias: str) -> Any:
    """Find the text field that has this alias, or else give it to the last one that is free, if any is."""
    from org.mpxj import FieldTypeClass, TaskField

    fields = project.getCustomFields()
    found = fields.getFieldTypeByAlias(FieldTypeClass.TASK, alias)
    if isinstance(found, TaskField):
        return found
    if found is not None:  # Primavera's own kind of field
        fields.remove(found)
        project.getUserDefinedFields().remove(found)
    used = project.getTasks().getPopulatedFields()
    for number in range(_TEXT_FIELDS, 0, -1):
        field = TaskField.valueOf(f"TEXT{number}")
        if field not in used and not (fields.get(field) and fields.get(field).getAlias()):
            fields.getOrCreate(field).setAlias(alias)
            return field
    return None


def _change(task: Any, change: dict[str, Any]) -> None:
    from java.time import LocalDateTime
    from org.mpxj import ConstraintType, Duration, TimeUnit

    start, finish = (LocalDateTime.parse(change[name]) for name in ("start", "finish"))
    has_begun = change["has_begun"]
    has_moved = finish != task.getFinish() or (not has_begun and start != task.getStart())
    for own in [task, *task.getResourceAssignments()] if has_moved else ():
        own.setFinish(finish)
        if not has_begun:
            own.setStart(start)
        if own is not task:
            own.getRawTimephasedRemainingRegularWork().clear()
            own.getRawTimephasedRemainingOvertimeWork().clear()
            own.setLevelingDelay(None)
    task.setEarlyFinish(finish)
    task.setEarlyStart(task.getStart())
    if change["resumes"]:
        task.setResume(start)
    if change["constraint"]:
        kind, date = change["constraint"]
        task.setConstraintType(ConstraintType.valueOf(kind))
        task.setConstraintDate(date and LocalDateTime.parse(date))
    if change["delay"] or task.getLevelingDelay():
        task.setLevelingDelay(Duration.getInstance(change["delay"], TimeUnit.ELAPSED_MINUTES))
        task.setLevelingDelayFormat(TimeUnit.ELAPSED_MINUTES)
