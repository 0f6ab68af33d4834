"""No status, bound or proof rests on a reading that is stricter than the file."""

import datetime
import itertools

import pytest
from test_plans import MONDAY, load

from rcpsp_jax import solve
from rcpsp_jax.model.calendar import calendar
from rcpsp_jax.planning.elapsed import least_work, most_work

# Pour ends on Friday, two elapsed days later it is Sunday, and Strip is done on Monday: 6 working days.
CURING = "id,duration,predecessors,resources,deadline / Pour,5,,Ann, / Other,1,,Ann, / Strip,1,Pour FS+2 edays,,{}"


@pytest.mark.parametrize("prove", [None, 5])
@pytest.mark.parametrize("deadline", ["", "2027-03-08"])
def test_a_rounded_elapsed_lag_proves_nothing(deadline, prove):
    if prove:
        pytest.importorskip("ortools")
    result = solve(load(CURING.format(deadline), start=MONDAY), schedules=100, prove=prove)
    assert result.lower_bound == 6
    assert not result.optimal
    assert result.status != "infeasible"


def test_what_the_loosest_reading_proves_stands():
    assert solve(load(CURING.format("2027-03-03"), start=MONDAY), schedules=100).status == "infeasible"
    assert solve(load(CURING.format("") + " / Long,9,,,", start=MONDAY), schedules=100).optimal


def test_an_exact_elapsed_time_keeps_its_proof():
    instance = load("id,duration,predecessors / Pour,5, / Strip,1,Pour FS+2 edays", start=MONDAY)
    assert instance.relaxation is None
    assert instance.critical_path == 6


def test_a_shorter_elapsed_duration_does_not_tighten_a_link_to_its_finish():
    text = "id,duration,after,resources / A,5,,Ann / X,1,,Ann / B,4 edays,AFF, / C,9,BSS,"
    assert load(text, start=MONDAY).relaxation.critical_path <= 10


@pytest.mark.parametrize(
    ("unit", "release", "deadline", "expected"),
    [("hours", "10:00", "15:00", (2, 6)), ("days", "13:00", "17:00", (0.5, 1)), ("days", "9:00", "18:00", (0, 1))],
)
def test_a_time_of_day_is_kept(unit, release, deadline, expected):
    instance = load(
        f"id,duration ({unit}),release,deadline / A,0.5,{MONDAY} {release},{MONDAY} {deadline}", start=MONDAY
    )
    rules = instance.exact.rules
    assert (rules.release.get(0, 0) / instance.time_scale, rules.deadline[0] / instance.time_scale) == expected
    assert instance.relaxation is None


@pytest.mark.parametrize(
    "text",
    [f"id,duration (hours),release / A,1,{MONDAY} 10:10", "id,duration,% complete / A,7,33.33%"],
)
def test_an_endless_decimal_is_no_optimum(text):
    assert not solve(load(text, start=MONDAY), schedules=100).optimal


@pytest.mark.parametrize("hours", [5, 30, 48, 100, 170, 400, -30, -100])
def test_the_least_and_the_most_work_hold_wherever_a_span_begins(hours):
    days, span = calendar(MONDAY, None, ["2027-03-24"]), datetime.timedelta(hours=hours)
    work = [
        days.work_after(time / 4, span, finish=finish) for time, finish in itertools.product(range(40, 100), (0, 1))
    ]
    assert least_work(days, span) <= min(work)
    assert hours < 0 or max(work) <= most_work(days, span)
