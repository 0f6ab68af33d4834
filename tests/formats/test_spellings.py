"""Random plans in many spellings and layouts at once: each is read right, or refused for a cause that it has."""

import csv
import io
import random
from fractions import Fraction

import openpyxl
import pytest

from rcpsp_jax import InputError
from rcpsp_jax.formats import parse

TITLES = {
    "id": ["ID", "Task ID", "activity_id", "Nr.", "No of task", "Step no", "JobCode"],
    "name": ["Name", "Task Name", "Description", "Vorgangsname", "Nom de la tâche"],
    "duration": ["Duration", "planned_duration", "Original Duration", "Dauer", "ScheduleDuration", "Durée"],
    "links": ["Predecessors", "Depends on", "IDs of predecessors", "Vorgänger", "Prédécesseurs"],
    "people": ["Resource Names", "Assigned To", "Resources", "Ressourcennamen", "Names of resources"],
}
UNITS = {1: ["d", " days", " Tage", " jours", " days?"], 5: ["w", " wks", " Wochen"], Fraction(1, 8): ["h", " hrs"]}
GERMAN = {"FS": "EA", "SS": "AA", "FF": "EE", "SF": "AE"}
PEOPLE = ["Ansel", "Nell", "Odile", "Remy"]
WORDS = ["Sand", "Paint", "Wire", "Test", "deck", "roof", "stairs", "north", "cellar"]
# Each is what a refusal may say of a plan that has this trait.
CAUSES = {"unknown column": "is not understood", "long row": "more cells than the header"}


def random_plan(rng):
    size = rng.randint(3, 9)
    return [
        {
            "name": f"{rng.choice(WORDS[:4])} {rng.choice(WORDS[4:])} {chr(65 + j)}",
            "days": rng.choice([0, 1, 2, 3, 5, 10]),
            "links": {
                i: (rng.choice(["FS", "FS", "SS", "FF", "SF"]), rng.choice([0, 0, 1, -1, 5]))
                for i in rng.sample(range(j), min(j, rng.randint(0, 2)))
            },
            "people": {name: rng.choice([1, 1, 0.5]) for name in rng.sample(PEOPLE, rng.randint(0, 2))},
        }
        for j in range(size)
    ]


class Speller:
    def __init__(self, plan, rng):
        self.plan, self.rng, self.traits = plan, rng, set()
        pattern = rng.choice(["{}", "{}", "A{}0", "T-{}"])
        self.has_heading = rng.choice([None, None, "level", "indent", "wbs"])
        self.ids = [pattern.format(j + 2) for j in range(len(plan))]
        self.heading_id = pattern.format(1)
        self.titles = {role: rng.choice(own) for role, own in TITLES.items()}
        self.units = rng.choice(["none", "title", "cells", "column"])
        self.staffing = rng.choice(["percent", "mapping", "sheet"])
        self.kinds = GERMAN if self.titles["links"] == "Vorgänger" and rng.random() < 0.7 else {}
        self.link_style = rng.choice(["after", "detail", *["before", "worded"] * (pattern == "{}")])

    def length(self, days):
        if self.units in ("none", "title"):
            return str(days), ""
        size = self.rng.choice([size for size in UNITS if days % size == 0])
        return str(int(days / size)), self.rng.choice(UNITS[size])

    def link(self, i, kind, lag):
        kind, signed = self.kinds.get(kind, kind), f"{lag:+}{self.rng.choice(['', 'd', ' days'])}" * bool(lag)
        if self.link_style == "detail":
            return f"{self.ids[i]}: {kind} {lag}" if lag else f"{self.ids[i]}: {kind}"
        if self.link_style == "before":
            return f"{kind}{self.ids[i]}{signed}"
        return "Task " * (self.link_style == "worded") + self.ids[i] + kind + signed

    def people(self, task):
        if self.staffing == "mapping":
            return str(task["people"]) if task["people"] else ""
        names = [name + "[50%]" * (share < 1) for name, share in task["people"].items()]
        return self.rng.choice(",;").join(names + self.rng.choice([[], [], ["Gravel[2 tons]"], ["TBD"]]))

    def table(self):
        rng, titles = self.rng, self.titles
        rows = []
        for label, task in zip(self.ids, self.plan, strict=True):
            number, unit = self.length(task["days"])
            row = {
                titles["id"]: label,
                titles["name"]: "   " * (self.has_heading == "indent") + task["name"],
                titles["duration"] + " (days)" * (self.units == "title"): number + unit * (self.units == "cells"),
                titles["links"]: rng.choice([",", "; "]).join(self.link(i, *link) for i, link in task["links"].items()),
            }
            row |= {"Unit": unit.strip(" ?")} if self.units == "column" else {}
            row |= {titles["people"]: self.people(task)} if self.staffing != "sheet" else {}
            row |= {"level": {"Outline Level": "2"}, "wbs": {"WBS": f"1.{len(rows) + 1}"}}.get(self.has_heading, {})
            rows.append(row)
        extras = {"Notes": "call, then wait", "Cost": "120", "% Complete": "0%", "Phase": "x", "Fudge": "7"}
        for title in rng.sample(sorted(extras), rng.randint(0, 2)):
            self.traits |= {"unknown column"} if title == "Fudge" else set()
            rows = [row | {title: extras[title]} for row in rows]
        if self.has_heading:
            rows.insert(
                0, {titles["id"]: self.heading_id, titles["name"]: "All work", "Outline Level": "1", "WBS": "1"}
            )
        header = rng.sample(list(rows[-1]), len(rows[-1]))
        above = rng.choice([[], [["Plan of works"], []]])
        return [*above, header, *([row.get(title, "") for title in header] for row in rows)]

    def file(self):
        table = self.table()
        assignments = [
            [task["name"], name, f"{share:.0%}"] for task in self.plan for name, share in task["people"].items()
        ]
        other = [["Task Name", "Resource Name", "Units"], *assignments] * (self.staffing == "sheet")
        if self.rng.random() < 0.25:
            book = openpyxl.Workbook()
            for sheet, rows in (book.active, table), (book.create_sheet("Assignments"), other):
                for row in rows:
                    sheet.append([int(cell) if cell.isdecimal() else cell or None for cell in row])
            book.save(file := io.BytesIO())
            return file.getvalue()
        if self.rng.random() < 0.1:
            self.traits.add("long row")
            table[-1].append("")
        csv.writer(text := io.StringIO(), delimiter=self.rng.choice(",;\t")).writerows([*table, [], *other])
        return text.getvalue().encode(self.rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def as_plan(instance, days_in_unit):
    project, plan = instance.exact, []
    for j, name in enumerate(instance.names):
        links = dict.fromkeys(project.follows[j], ("FS", 0))
        links |= {
            i: (kind, lag / project.time_scale * days_in_unit) for i, to, kind, lag in project.rules.links if to == j
        }
        people = {person: share for person, share in zip(instance.resources, instance.demands[j], strict=True) if share}
        plan.append({"name": name, "days": instance.durations[j] * days_in_unit, "links": links, "people": people})
    return plan


@pytest.mark.slow
def test_no_spelling_gives_another_project():
    read = 0
    for seed in range(600):
        rng = random.Random(seed)
        speller = Speller(plan := random_plan(rng), rng)
        try:
            instance = parse(speller.file(), "plan", "plan", start="2027-03-01")
        except InputError as error:
            assert any(CAUSES[trait] in str(error) for trait in speller.traits), (seed, error)
            continue
        if instance.calendar.unit == instance.calendar.day:  # else a lag without a unit is in that of all durations
            assert as_plan(instance, 1) == plan and instance.ids == tuple(speller.ids), seed
            read += 1
    assert read > 400
