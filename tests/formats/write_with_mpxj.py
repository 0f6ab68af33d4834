"""A script: one plan in each format that MPXJ writes, into the folder that is its argument.

It begins on Monday 1 March 2027, and the 10th is a holiday. The comments count working days from there.
"""

import os
import sys

import jpype
import mpxj  # noqa: F401

jpype.startJVM("-XX:TieredStopAtLevel=1", "-Djava.awt.headless=true")

from java.time import LocalDate, LocalDateTime  # noqa: E402
from org import mpxj as java  # noqa: E402
from org.mpxj.writer import FileFormat, UniversalProjectWriter  # noqa: E402

DATES = [1, 2, 3, 4, 5, 8, 9, 11, 12, 15, 16, 17, 18, 19, 22, 23, 24, 25, 26]
# name, start, days, links, person
TASKS = [
    ("Survey", 0, 2, [], "Ann"),  # done
    ("Dig", 2, 4, [("Survey", "FINISH_START", 0)], "Ann"),  # one day is done
    ("Shore", 4, 3, [("Dig", "START_START", 2)], "Bo"),
    ("Pour", 7, 2, [("Dig", "FINISH_START", 1)], "Bo"),
    ("Inspect", 8, 2, [("Pour", "FINISH_FINISH", 1)], None),
    ("Guard", 8, 4, [("Inspect", "START_FINISH", 4)], None),
    ("Deliver", 11, 1, [], None),  # not before the 17th
    ("Fit", 12, 2, [("Deliver", "FINISH_START", 0), ("Guard", "FINISH_START", -1)], "Ann"),
    ("Paint", 12, 3, [("Deliver", "FINISH_START", 0)], "Ann"),
]


def days(count):
    return java.Duration.getInstance(count, java.TimeUnit.DAYS)


def morning(day):
    return LocalDateTime.of(2027, 3, DATES[day], 8, 0)


def evening(day):
    return LocalDateTime.of(2027, 3, DATES[day - 1], 17, 0)


def plan(staffed):
    project = java.ProjectFile()
    calendar = project.addDefaultBaseCalendar()
    calendar.addCalendarException(LocalDate.of(2027, 3, 10))
    properties = project.getProjectProperties()
    properties.setDefaultCalendar(calendar)
    properties.setName("Cellar")
    properties.setStartDate(morning(0))
    properties.setFinishDate(evening(15))
    properties.setStatusDate(morning(3))
    people = {name: project.addResource() for name in ("Ann", "Bo")}
    for name, resource in people.items():
        resource.setName(name)
    heading = project.addTask()
    heading.setName("Works")
    heading.setStart(morning(0))
    heading.setFinish(evening(15))
    tasks = {}
    for name, start, length, links, person in TASKS:
        task = tasks[name] = heading.addTask()
        task.setName(name)
        task.setActivityID(name)
        task.setStart(morning(start))
        task.setFinish(evening(start + length))
        task.setDuration(days(length))
        task.setPlannedDuration(days(length))
        task.setRemainingDuration(days(length))
        for other, kind, lag in links:
            link = java.Relation.Builder().predecessorTask(tasks[other]).type(java.RelationType.valueOf(kind))
            task.addPredecessor(link.lag(days(lag)))
        if person and staffed:
            task.addResourceAssignment(people[person])
    for name, done, left in ("Survey", 2, 0), ("Dig", 1, 3):
        tasks[name].setActualStart(tasks[name].getStart())
        tasks[name].setActualDuration(days(done))
        tasks[name].setRemainingDuration(days(left))
        tasks[name].setPercentageComplete(jpype.JDouble(100 * done / (done + left)))
    tasks["Survey"].setActualFinish(evening(2))
    tasks["Deliver"].setConstraintType(java.ConstraintType.START_NO_EARLIER_THAN)
    tasks["Deliver"].setConstraintDate(morning(11))
    return project


def awkward():
    """With further calendars, a task that is as late as possible, and a material."""
    project = plan(True)
    tasks = {str(task.getName()): task for task in project.getTasks()}
    tasks["Paint"].setCalendar(week := project.addDefaultBaseCalendar())
    week.setName("No Fridays")
    week.setWorkingDay(jpype.JClass("java.time.DayOfWeek").FRIDAY, False)
    week.removeCalendarHours(jpype.JClass("java.time.DayOfWeek").FRIDAY)
    tasks["Paint"].setFinish(evening(16))
    tasks["Shore"].setConstraintType(java.ConstraintType.AS_LATE_AS_POSSIBLE)
    tasks["Inspect"].setStart(morning(9))
    gravel = project.addResource()
    gravel.setName("Gravel")
    gravel.setType(java.ResourceType.MATERIAL)
    tasks["Pour"].addResourceAssignment(gravel)
    bo = project.getResources().get(1)
    bo.addCalendar().setParent(project.getDefaultCalendar())
    bo.getCalendar().addCalendarException(LocalDate.of(2027, 3, 5))
    return project


for kind in "MSPDI", "MPX", "PLANNER", "PMXML", "XER", "SDEF":
    for name, staffed in ("free", False), ("staffed", True):
        UniversalProjectWriter(FileFormat.valueOf(kind)).write(plan(staffed), f"{sys.argv[1]}/{name}.{kind.lower()}")
UniversalProjectWriter(FileFormat.MSPDI).write(awkward(), f"{sys.argv[1]}/awkward.xml")
os._exit(0)
