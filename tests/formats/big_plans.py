"""Random plans as the text of Primavera's XER and of MS Project's XML, with four calendars.

As a script, it writes an XER of so many tasks and resources: big_plans.py FILE TASKS RESOURCES.
"""

import datetime
import random
import sys
from pathlib import Path

START = datetime.datetime(2027, 3, 1, 8)
DAY = ((8, 12), (13, 17))
# name, working days from Monday on, shifts, holidays a year
CALENDARS = [("Five", 5, DAY, 10), ("Six", 6, DAY, 6), ("Seven", 7, DAY, 0), ("Long four", 4, ((7, 12), (13, 18)), 8)]
MIXED = (0, 0, 0, 1, 2, 3)
KINDS = ["FS"] * 7 + ["SS", "SS", "FF"]


def at(day, hour):
    return START.replace(hour=hour) + datetime.timedelta(day)


def holidays(rng, count):
    return sorted({at(day, 0) for day in rng.sample(range(-30, 3650), 10 * count)})


def network(rng, size, resources, calendars):
    """Rows of (calendar, days, links, assignments), in streams that run side by side."""
    width = max(size // 60, 2)
    for n in range(size):
        before = {n - width + rng.randint(-2, 2) for _ in range(rng.choice([1, 1, 2, 3]))} & set(
            range(max(n - 9 * width, 0), n)
        )
        links = [(i, rng.choice(KINDS), rng.choice([0] * 6 + [1, 3, 5, -1])) for i in sorted(before)]
        days = rng.randint(1, 15) * (rng.random() > 0.08)
        staff = rng.sample(range(resources), min(rng.randint(1, 2), resources)) if days else []
        yield rng.choice(calendars), days, links, [(k, rng.randint(1, 3)) for k in staff]


def _table(name, fields, rows):
    lines = [["%T", name], ["%F", *fields.split()], *(["%R", *row] for row in rows)]
    return "".join("\t".join(map(_cell, line)) + "\r\n" for line in lines)


def _cell(value):
    return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, datetime.datetime) else "" if value is None else str(value)


def _calendar_data(rng, days, shifts, off):
    hours = "".join(f"(0||{n}(s|{a:02}:00|f|{b:02}:00)())" for n, (a, b) in enumerate(shifts))
    week = "".join(f"(0||{n + 1}()({hours * ((n - 1) % 7 < days)}))" for n in range(7))
    serials = ((date - datetime.datetime(1899, 12, 30)).days for date in holidays(rng, off))
    exceptions = "".join(f"(0||{n}(d|{serial})())" for n, serial in enumerate(serials))
    return f"(0||CalendarData()((0||DaysOfWeek()({week}))(0||Exceptions()({exceptions}))))"


def xer(size, resources, seed=0, *, limit=6, lags="Predecessor", progress=False, late=False, calendars_in_use=MIXED):
    """With `progress`, the data date is 60 days on, and some tasks are begun or done, also out of sequence."""
    rng = random.Random(seed)
    calendars, tasks, links, assignments = [], [], [], []
    for n, (name, days, shifts, off) in enumerate(CALENDARS):
        hours = sum(b - a for a, b in shifts)
        data = _calendar_data(rng, days, shifts, off)
        calendars.append([n + 1, "NY"[n == 0], name, "CA_Base", hours, hours * days, 172, 2000, data])
    for n, (calendar, days, before, staff) in enumerate(network(rng, size, resources, calendars_in_use)):
        hours = left = days * calendars[calendar][4]
        kind = "TT_Task" if days else rng.choice(["TT_Mile", "TT_FinMile"])
        status, began, ended, rule, date = "TK_NotStart", None, None, None, None
        if progress and days and rng.random() < (0.9 if n < size / 8 else 0.03):
            began = at(7 * rng.randint(4, 7) + rng.randint(0, 1), 8)
            ended = began.replace(hour=17) + datetime.timedelta(2) if rng.random() < 0.7 else None
            status, left = ("TK_Complete", 0) if ended else ("TK_Active", rng.randint(1, days) * calendars[calendar][4])
        elif rng.random() < 0.04:
            rule, hour = rng.choice([("CS_MSOA", 8), ("CS_MEOA", 17)])
            date = at(7 * rng.randint(0, 20 + 80 * n // size) + rng.randint(0, 3), hour)
        elif late and rng.random() < 0.03:
            rule = "CS_ALAP"
        head = [1000 + n, 1, 2 + n * 10 // size, calendar + 1, kind, "DT_FixedDrtn", "CP_Drtn", status]
        tasks.append(
            [
                *head,
                f"A{n}",
                f"Task {n}",
                hours,
                left,
                began,
                ended,
                rule,
                date,
                *[(began and not ended and at(60, 8)) or None] * 4,
                START,
                START,
            ]
        )
        links += [
            [len(links) + m, 1000 + n, 1000 + i, 1, 1, f"PR_{k}", 8 * lag] for m, (i, k, lag) in enumerate(before, 1)
        ]
        for k, units in staff:
            assignments.append(
                [
                    len(assignments) + 1,
                    1000 + n,
                    1,
                    k + 1,
                    "RT_Labor",
                    hours * units,
                    left * units,
                    units,
                    units,
                    None,
                    None,
                ]
            )

    headings = [[1, 1, 1, "Y", "BIG", "Big", None], *([2 + n, 1, n, "N", f"W{n}", f"Area {n}", 1] for n in range(10))]
    return "".join(
        [
            "ERMHDR\t19.12\t2027-03-01\tProject\tadmin\tadmin\tdb\tProject Management\tUSD\r\n",
            _table(
                "PROJECT",
                "proj_id proj_short_name clndr_id plan_start_date last_recalc_date export_flag",
                [[1, "BIG", 1, START, at(60 * progress, 8), "Y"]],
            ),
            _table(
                "CALENDAR",
                _CALENDAR_FIELDS,
                calendars,
            ),
            _table(
                "SCHEDOPTIONS",
                _OPTION_FIELDS,
                [[1, 1, "Y", "N", f"rcal_{lags}"]],
            ),
            _table("PROJWBS", "wbs_id proj_id seq_num proj_node_flag wbs_short_name wbs_name parent_wbs_id", headings),
            _table(
                "RSRC",
                "rsrc_id clndr_id rsrc_name rsrc_short_name rsrc_type",
                ([k + 1, 1, f"Crew {k}", f"C{k}", "RT_Labor"] for k in range(resources)),
            ),
            _table(
                "RSRCRATE",
                "rsrc_rate_id rsrc_id max_qty_per_hr cost_per_qty start_date",
                ([k + 1, k + 1, limit, "12.3456", at(-400, 0)] for k in range(resources)),
            ),
            _table("TASK", _TASK_FIELDS, tasks),
            _table("TASKPRED", "task_pred_id task_id pred_task_id proj_id pred_proj_id pred_type lag_hr_cnt", links),
            _table("TASKRSRC", _ASSIGNMENT_FIELDS, assignments),
            "%E\r\n",
        ]
    )


_CALENDAR_FIELDS = """clndr_id default_flag clndr_name clndr_type
    day_hr_cnt week_hr_cnt month_hr_cnt year_hr_cnt clndr_data"""
_OPTION_FIELDS = """schedoptions_id proj_id sched_retained_logic
    sched_progress_override sched_calendar_on_relationship_lag"""
_TASK_FIELDS = """task_id proj_id wbs_id clndr_id task_type duration_type complete_pct_type status_code task_code
    task_name target_drtn_hr_cnt remain_drtn_hr_cnt act_start_date act_end_date cstr_type cstr_date early_start_date
    early_end_date restart_date reend_date target_start_date target_end_date"""
_ASSIGNMENT_FIELDS = """taskrsrc_id task_id proj_id rsrc_id rsrc_type target_qty remain_qty target_qty_per_hr
    remain_qty_per_hr restart_date reend_date"""


def _xml(tag, *parts, **fields):
    texts = {name: own.isoformat() if isinstance(own, datetime.datetime) else own for name, own in fields.items()}
    inner = "".join(f"<{name}>{own}</{name}>" for name, own in texts.items() if own is not None)
    return f"<{tag}>{inner}{''.join(parts)}</{tag}>"


def _mspdi_calendar(rng, uid, name, days, shifts, off):
    times = _xml(
        "WorkingTimes", *(_xml("WorkingTime", FromTime=f"{a:02}:00:00", ToTime=f"{b:02}:00:00") for a, b in shifts)
    )
    week = [
        _xml("WeekDay", times * ((n - 1) % 7 < days), DayType=n + 1, DayWorking=int((n - 1) % 7 < days))
        for n in range(7)
    ]
    periods = (
        _xml("TimePeriod", FromDate=date, ToDate=date.replace(hour=23, minute=59)) for date in holidays(rng, off)
    )
    week += [_xml("WeekDay", period, DayType=0, DayWorking=0) for period in periods]
    return _xml("Calendar", _xml("WeekDays", *week), UID=uid, Name=name, IsBaseCalendar=1)


def mspdi(size, resources, seed=0, *, limit=6, calendars_in_use=MIXED):
    """Some durations and lags are elapsed. The people all keep to their tasks' calendars."""
    rng = random.Random(seed)
    calendars = [_mspdi_calendar(rng, n + 1, *own) for n, own in enumerate(CALENDARS)]
    tasks, assignments = [], []
    for n, (calendar, days, before, staff) in enumerate(network(rng, size, resources, calendars_in_use)):
        is_elapsed = bool(days) and rng.random() < 0.05
        length = f"PT{days * (24 if is_elapsed else 8)}H0M0S"
        links = []
        for i, kind, lag in before:
            in_elapsed = lag > 0 and rng.random() < 0.2
            fields = {"LinkLag": lag * (14400 if in_elapsed else 4800), "LagFormat": 7 + in_elapsed}
            links.append(
                _xml("PredecessorLink", PredecessorUID=i + 1, Type=["FF", "FS", "SF", "SS"].index(kind), **fields)
            )
        rule = {}
        if rng.random() < 0.04:
            kind, hour = rng.choice([(4, 8), (6, 17)])
            rule = {"ConstraintType": kind, "ConstraintDate": at(7 * rng.randint(0, 60) + rng.randint(0, 3), hour)}
        times = {
            "Duration": length,
            "DurationFormat": 7 + is_elapsed,
            "ActualDuration": "PT0H0M0S",
            "RemainingDuration": length,
        }
        own = {"CalendarUID": calendar + 1 if calendar and not is_elapsed else -1, "IgnoreResourceCalendar": 1}
        tasks.append(
            _xml(
                "Task",
                *links,
                UID=n + 1,
                ID=n + 1,
                Name=f"Task {n}",
                OutlineLevel=1,
                Milestone=int(not days),
                **times,
                **rule,
                **own,
                Notes=f"Note {n}",
            )
        )
        for k, units in staff:
            work = f"PT{8 * days * units}H0M0S"
            assignments.append(
                _xml("Assignment", UID=len(assignments) + 1, TaskUID=n + 1, ResourceUID=k + 1, Units=units, Work=work)
            )
    people = [_xml("Resource", UID=k + 1, ID=k + 1, Name=f"Crew {k}", Type=1, MaxUnits=limit) for k in range(resources)]
    parts = (
        _xml("Calendars", *calendars),
        _xml("Tasks", *tasks),
        _xml("Resources", *people),
        _xml("Assignments", *assignments),
    )
    text = _xml("Project", *parts, Name="Big", ScheduleFromStart=1, StartDate=START, CalendarUID=1, MinutesPerDay=480)
    return '<?xml version="1.0"?>' + text.replace(
        "<Project>", '<Project xmlns="http://schemas.microsoft.com/project">', 1
    )


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(xer(int(sys.argv[2]), int(sys.argv[3])).encode())
