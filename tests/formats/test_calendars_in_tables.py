"""Elapsed time, times of day and calendars in tables are exact. No proof rests on what is still rounded."""

import json
from fractions import Fraction

import pytest
from outputs import rows
from test_plans import MONDAY, load

from rcpsp_jax import InputError, check, solve, write
from rcpsp_jax.formats.schedules import as_rows
from rcpsp_jax.model.result import checked

# Pour ends on Friday, two elapsed days later it is Sunday, and Strip is done on Monday.
CURING = "id,duration,predecessors,resources,deadline / Pour,5,,Ann, / Other,1,,Ann, / Strip,1,Pour FS+2 edays,,{}"


def earliest(instance, *columns):
    found = as_rows(checked(instance, instance.exact.heads, 0))
    return {row["id"]: " ".join(row[title] for title in columns or ["finish_date"]) for row in found}


def test_an_elapsed_lag_behind_a_resource_is_exact():
    result = solve(load(CURING.format("2027-03-08"), start=MONDAY), schedules=100)
    assert result.optimal
    assert max(row["finish_date"] for row in as_rows(result)) == "2027-03-08"
    assert solve(load(CURING.format("2027-03-05"), start=MONDAY), schedules=100).status == "infeasible"


def test_elapsed_time_that_nothing_can_move_keeps_periods_as_working_days():
    instance = load("id,duration,predecessors / Pour,5, / Cure,2 edays,Pour / Strip,1,Cure", start=MONDAY)
    assert instance.critical_path == 6
    assert earliest(instance) == {"Pour": "2027-03-05", "Cure": "2027-03-07", "Strip": "2027-03-08"}


def test_a_deadline_within_elapsed_time_is_missed():
    instance = load("id,duration,predecessors,deadline / Pour,5,, / Cure,2 edays,Pour,2027-03-06", start=MONDAY)
    assert "misses its deadline" in check(instance, instance.exact.heads.tolist())[0]


@pytest.mark.parametrize(
    ("after", "days", "is_late"), [("B", "2027-03-06 2027-03-12", False), ("X SS", "2027-03-08 2027-03-14", True)]
)
def test_a_delayed_elapsed_week_has_seven_days(after, days, is_late):
    rows = f"A,2,,Ann,2027-03-02 / B,3,,Ann, / X,1,B,, / Cure,7 edays,{after},,2027-03-13"
    result = solve(load(f"id,duration,after,resources,deadline / {rows}", start=MONDAY), schedules=100)
    if is_late:
        assert not result.feasible
        result = solve(load(f"id,duration,after,resources,deadline / {rows[:-10]}", start=MONDAY), schedules=100)
    assert "{start_date} {finish_date}".format(**as_rows(result)[3]) == days


def test_elapsed_hours_run_through_the_night():
    text = "id,duration,after,resources / A,1 day,,Ann / X,1 day,C,Ann / B,18 ehrs,A,Ann / C,2 hours,B,"
    found = earliest(load(text, start=MONDAY), "finish_date", "finish_time")
    assert (found["B"], found["C"]) == ("2027-03-02 11:00", "2027-03-02 14:00")


@pytest.mark.parametrize(
    ("unit", "release", "deadline", "expected"),
    [
        ("hours", "10:00", "15:00", (2, 6)),
        ("hours", "10:10", "15:00", (Fraction(13, 6), 6)),
        ("days", "13:00", "17:00", (0.5, 1)),
        ("days", "9:00", "18:00", (0, 1)),
    ],
)
def test_a_time_of_day_is_kept(unit, release, deadline, expected):
    text = f"id,duration ({unit}),release,deadline / A,0.5,{MONDAY} {release},{MONDAY} {deadline}"
    instance = load(text, start=MONDAY)
    times = instance.exact.release[0], instance.exact.deadline[0]
    assert tuple(Fraction(int(time), instance.time_scale) for time in times) == expected
    assert instance.relaxation is None


def test_an_endless_decimal_passes_its_own_check(cli, tmp_path):
    (tmp_path / "a.csv").write_text(f"id,duration (hours),release,deadline\nA,1,{MONDAY} 10:10,{MONDAY} 11:10\n")
    flags = "--start", MONDAY
    status, out, _ = cli("solve", tmp_path / "a.csv", *flags, "--json", "--out", tmp_path / "b.csv")
    assert (status, json.loads(out)["finish_time"]) == (0, ["11:10"])
    assert cli("check", tmp_path / "a.csv", tmp_path / "b.csv", *flags)[0] == 0


def test_a_rounded_rest_is_no_optimum():
    assert not solve(load("id,duration,% complete / A,7,33.33%", start=MONDAY), schedules=100).optimal


SITE = "id,duration,after,calendar,resources / Pour,4,,,Ann / Cure,4,Pour,Curing, / Strip,3,Cure+1,,Bo"


@pytest.mark.parametrize(
    ("calendars", "holidays", "last"),
    [
        ({"Curing": "Mon-Sun"}, None, "2027-03-12"),
        ({"curing": "Mon-Sun"}, "2027-03-06", "2027-03-15"),
        ({"Curing": "Mon-Sun,2027-03-06..2027-03-07"}, None, "2027-03-16"),
        ({"Curing": "Mon-Sun", "Bo": "Mon,Tue,Thu"}, None, "2027-03-16"),
    ],
)
def test_a_table_names_calendars_of_tasks_and_people(calendars, holidays, last):
    assert earliest(load(SITE, start=MONDAY, calendars=calendars, holidays=holidays))["Strip"] == last


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (SITE, {}, "row 3: .* --calendar 'Curing=Mon-Sun'"),
        (SITE, {"calendars": {"Curing": "Mon-Sun", "Anne": "Mon"}}, "'Anne', which is no task's .* 'ann'"),
        (SITE, {"calendars": {"Curing": "Funday"}}, "--calendar Curing: 'Funday' is not a day"),
        (SITE, {"calendars": {"Curing": "Mon-Sun"}, "start": None}, "--calendar needs the project's first day"),
        (SITE.replace("Curing,", "Curing,Bo"), {"calendars": {"Curing": "Sun", "Bo": "Mon"}}, "no working day"),
        (SITE.replace(",Bo", ",Ann or Bo"), {"calendars": {"Curing": "Sun", "Bo": "Mon"}}, "different calendars"),
    ],
)
def test_calendars_that_cannot_be_meant_are_refused(text, options, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **{"start": MONDAY} | options)


@pytest.mark.parametrize("name", ["a.csv", "a.sm", "a.sch"])
def test_no_format_drops_calendars(name, tmp_path):
    with pytest.raises(InputError, match="cannot hold"):
        write(load(SITE, start=MONDAY, calendars={"Curing": "Mon-Sun"}), tmp_path / name)


def test_a_schedule_with_calendars_is_explained_checked_and_replaced(cli, tmp_path):
    (tmp_path / "a.csv").write_text(CURING.format("").replace(" / ", "\n"))
    command = "solve", tmp_path / "a.csv", "--start", MONDAY, "--schedules", 100, "--explain"
    for _ in range(2):
        assert cli(*command, "--out", tmp_path / "b.csv")[0] == 0
    assert [row["held_by"] for row in rows(tmp_path / "b.csv")][1:] == [
        "resource: Ann, used by Pour",
        "link: Pour FS+2",
    ]
    assert cli("check", tmp_path / "a.csv", tmp_path / "b.csv", "--start", MONDAY)[0] == 0
