"""Planning tools' rules against MPXJ's schedulers, the choice of limits, and the planner's own file given back."""

import functools
import json
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import big_plans
import pytest
from test_plans import MONDAY, load

from rcpsp_jax import InputError, read, write
from rcpsp_jax.formats.schedules import as_rows
from rcpsp_jax.model.result import checked
from rcpsp_jax.model.settling import with_late_activities
from rcpsp_jax.planning.tools import process

pytestmark = pytest.mark.usefixtures("read_once")


@pytest.fixture(scope="module")
def read_once():
    """Java takes a second or two to start, so it reads each content once."""
    ask = functools.cache(lambda data, original=process.projects: json.dumps(original(data, "plan")))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(process, "projects", lambda data, source: json.loads(ask(data)))
        yield


def by_mpxj(*paths):
    script = Path(__file__).with_name("schedule_with_mpxj.py")
    done = subprocess.run([sys.executable, script, *paths], capture_output=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def unlevelled(path, **options):
    """The last day of each task by name, without a search."""
    instance = read(path, level="none", **options)
    start = with_late_activities(instance, instance.exact.heads)
    return {row["name"] or row["id"]: row["finish_date"] for row in as_rows(checked(instance, start, 0))}


def share_alike(ours, theirs):
    return sum(ours[name] == date[:10] for name, date in theirs.items()) / len(theirs)


def saved(path, text):
    path.write_bytes(text.encode() if isinstance(text, str) else text)
    return path


@pytest.mark.slow
def test_primaveras_rules_give_the_days_of_mpxjs_scheduler(java, tmp_path):
    texts = [
        big_plans.xer(600, 5, 1),
        big_plans.xer(600, 5, 4, late=True, calendars_in_use=[0]),
        big_plans.xer(600, 5, 9, lags="24Hour", calendars_in_use=[0]),
    ]
    paths = [saved(tmp_path / f"{n}.xer", text) for n, text in enumerate(texts)]
    for path, theirs in zip(paths, by_mpxj(*paths), strict=True):
        assert share_alike(unlevelled(path), theirs["scheduled"]) >= 0.99, path.name


@pytest.mark.slow
def test_real_files_keep_their_stored_days(java, shared, tmp_path):
    zipfile.ZipFile(shared / "data/planning_tools.zip").extractall(tmp_path)
    names = "mpp14baseline mpp14recurring mpp14relations mpp14splittask mpp14timephased task-links-project2019-mpp14"
    for path in (*(tmp_path / f"{name}.mpp" for name in names.split()), tmp_path / "percent-complete-8.4.xer"):
        instance = read(path, level="none")
        found = as_rows(checked(instance, instance.exact.heads, 0))
        rows = process.projects(path.read_bytes(), "")[0]["tasks"]
        stored = [rows[n]["finish"][:10] for n in instance.origin.file.work]
        assert [row["finish_date"] for row in found] == stored, path.name


def tables(data):
    found = {}
    for kind, *cells in (line.split("\t") for line in data.decode("cp1252").splitlines()):
        if kind == "%T":
            rows = found[cells[0]] = []
        elif kind == "%F":
            fields = cells
        elif kind == "%R":
            rows.append(dict(zip(fields, cells, strict=False)))
    return found


def with_more(text):
    """Add a note, and another project whose task ends in June and comes before our last one."""
    text = text.replace("%T\tCALENDAR", "%R\t2\tOTHER\t1\t2027-03-01 08:00\t2027-03-01 08:00\tY\r\n%T\tCALENDAR")
    text = text.replace("%T\tRSRC\r", "%R\t99\t2\t1\tY\tOTHER\tOther\t\r\n%T\tRSRC\r")
    dates = "\t2028-06-01 08:00\t2028-06-01 17:00" * 3
    task = f"%R\t9000\t2\t99\t1\tTT_Task\tDT_FixedDrtn\tCP_Drtn\tTK_NotStart\tA1\tTheirs\t8\t8\t\t\t\t{dates}"
    text = text.replace("%T\tTASKPRED", f"{task}\r\n%T\tTASKPRED")
    return text.replace("%E", "%T\tTASKMEMO\r\n%F\tmemo_id\ttask_id\ttask_memo\r\n%R\t1\t1001\tCaf\xe9\r\n%E").encode(
        "cp1252"
    )


@pytest.mark.slow
def test_an_xer_comes_back_whole_and_stays(java, cli, tmp_path):
    given = saved(tmp_path / "plan.xer", with_more(big_plans.xer(30, 2, 3, limit=3)))
    first, second = tmp_path / "first.xer", tmp_path / "second.xer"
    status, out, _ = cli("solve", given, "--sheet", "BIG", "--level", "all", "--json", "--out", first)
    assert status == 0
    ours = dict(zip(json.loads(out)["ids"], json.loads(out)["finish_date"], strict=True))

    before, after = tables(given.read_bytes()), tables(first.read_bytes())
    assert after.keys() - before.keys() == {"UDFTYPE", "UDFVALUE"}
    for name, rows in before.items():
        for old, new in zip(rows, after[name], strict=True):
            changed = {field for field in old if old[field] != new[field]}
            may_change = name in ("TASK", "TASKRSRC") and old["proj_id"] == "1"
            assert changed <= {field for field in old if may_change and field.endswith(("_date", "cstr_type"))}
            assert not old.get("cstr_type") or not changed & {"cstr_type", "cstr_date"}
    assert {row["task_code"]: row["early_end_date"][:10] for row in after["TASK"][:-1]} == ours
    theirs = by_mpxj(first)[0]
    assert share_alike({name: date[:10] for name, date in theirs["stored"].items()}, theirs["scheduled"]) > 0.95

    again = "solve", first, "--sheet", "BIG", "--level", "all", "--out", second
    assert cli(*again, "--schedules", 1, "--seed", 5)[0] == 0
    assert second.read_bytes() == first.read_bytes()
    assert read(first, sheet="BIG", level="all") == read(given, sheet="BIG", level="all")
    assert unlevelled(first, sheet="BIG") == {name: date[:10] for name, date in theirs["stored"].items()}
    assert cli(*again, "--schedules", 1)[0] == 0  # our own output may be replaced
    second.write_bytes(second.read_bytes().replace(b"Task 7", b"Edited"))
    assert "--force" in cli(*again)[2]


@pytest.mark.slow
def test_a_link_from_another_project_binds(java, tmp_path):
    text = big_plans.xer(5, 1).replace("%T\tTASKRSRC", "%R\t99\t1004\t9000\t1\t2\tPR_FS\t0\r\n%T\tTASKRSRC")
    text = text.replace("2027-03-01 08:00\t2027-03-01 08:00\r", "\t\r")  # without dates that speak against it
    assert unlevelled(saved(tmp_path / "plan.xer", with_more(text)), sheet="BIG")["Task 4"] > "2028-06-01"


def elements(path, kind, *fields):
    found = ElementTree.parse(path).iterfind(f".//{{*}}{kind}s/{{*}}{kind}")
    return [[own.findtext(f"{{*}}{field}") for field in fields] for own in found]


@pytest.mark.slow
def test_ms_projects_xml_comes_back_whole_and_stays(java, cli, tmp_path):
    given, first = saved(tmp_path / "plan.xml", big_plans.mspdi(30, 2, 3, limit=3)), tmp_path / "first.xml"
    status, out, _ = cli("solve", given, "--level", "all", "--json", "--out", first)
    assert status == 0
    assert [date[:10] for (date,) in elements(first, "Task", "Finish")] == json.loads(out)["finish_date"]
    for kind, *fields in ("Task", "UID", "Name", "Notes", "Duration"), ("Assignment", "TaskUID", "Work", "Units"):
        assert elements(first, kind, *fields) == elements(given, kind, *fields)
    again = json.loads(cli("solve", first, "--level", "all", "--json", "--schedules", 1)[1])
    assert again["start"] == json.loads(out)["start"]
    assert list(unlevelled(first).values()) == again["finish_date"]


def mspdi(*tasks, resources="", assignments="", head=""):
    rows = "".join(
        f"<Task><UID>{n}</UID><ID>{n}</ID><Name>{name}</Name><OutlineLevel>1</OutlineLevel>"
        f"<Duration>PT{8 * days}H0M0S</Duration><DurationFormat>7</DurationFormat>{more}</Task>"
        for n, (name, days, more) in enumerate(tasks, 1)
    )
    return (
        f'<Project xmlns="http://schemas.microsoft.com/project">{head or "<ScheduleFromStart>1</ScheduleFromStart>"}'
        f"<StartDate>2027-03-01T08:00:00</StartDate><Tasks>{rows}</Tasks><Resources>{resources}</Resources>"
        f"<Assignments>{assignments}</Assignments></Project>"
    )


def after(uid):
    return f"<PredecessorLink><PredecessorUID>{uid}</PredecessorUID><Type>1</Type></PredecessorLink>"


def constraint(kind, date="2027-03-03T08:00:00"):
    return f"<ConstraintType>{kind}</ConstraintType><ConstraintDate>{date}</ConstraintDate>"


def assigned(*rows):
    return "".join(
        f"<Assignment><UID>{n}</UID><TaskUID>{task}</TaskUID><ResourceUID>{person}</ResourceUID><Units>{units}</Units>"
        "</Assignment>"
        for n, (task, person, units) in enumerate(rows, 1)
    )


def person(uid, name, more="<MaxUnits>1</MaxUnits>"):
    return f"<Resource><UID>{uid}</UID><ID>{uid}</ID><Name>{name}</Name><Type>1</Type>{more}</Resource>"


@pytest.mark.slow
def test_a_hold_that_could_not_be_undone_is_not_written(java, cli, tmp_path):
    text_fields = *range(188743731, 188743746, 3), *range(188743746, 188743751), *range(188743997, 188744017)
    texts = "".join(
        f"<ExtendedAttribute><FieldID>{n}</FieldID><Value>x</Value></ExtendedAttribute>" for n in text_fields
    )
    tasks = ("A", 3, constraint(4) + texts), ("B", 3, constraint(4))
    plan = mspdi(*tasks, resources=person(1, "Ann"), assignments=assigned((1, 1, 1), (2, 1, 1)))
    status, _, err = cli("solve", saved(tmp_path / "plan.xml", plan), "--out", tmp_path / "out.xml")
    assert status == 2 and "no text field free" in err and not (tmp_path / "out.xml").exists()


@pytest.mark.slow
def test_a_mandatory_date_stays_and_its_link_is_missed(java, cli, tmp_path):
    late = constraint(1)
    text = mspdi(("A", 5, ""), ("Must", 1, constraint(2) + after(1)), ("Next", 1, after(2)), ("Late", 1, late))
    status, out, _ = cli("solve", saved(tmp_path / "plan.xml", text), "--json", "--schedules", 50)
    assert status == 1
    assert json.loads(out)["finish_date"] == ["2027-03-05", "2027-03-03", "2027-03-04", "2027-03-05"]
    assert "activity 1 misses its deadline" in json.loads(out)["missed"][0]


@pytest.mark.slow
def test_a_plan_that_is_scheduled_from_its_finish_ends_there(java, tmp_path):
    head = "<ScheduleFromStart>0</ScheduleFromStart><FinishDate>2027-03-12T17:00:00</FinishDate>"
    text = mspdi(("A", 2, constraint(1)), ("B", 3, constraint(1) + after(1)), head=head)
    assert unlevelled(saved(tmp_path / "plan.xml", text)) == {"A": "2027-03-09", "B": "2027-03-12"}


@pytest.mark.slow
def test_an_implausible_limit_stops_solve_and_both_commands_work(java, cli, tmp_path):
    people = person(1, "Pool") + person(2, "Smith, J") + person(3, "Ann")
    tasks = [(name, 100, "") for name in "ABC"] + [(name, 2, "") for name in "DEF"]
    staff = assigned((1, 1, 1), (2, 1, 1), (3, 1, 1), (4, 2, 3), (5, 3, 1), (6, 3, 1))
    path = saved(tmp_path / "plan.xml", mspdi(*tasks, resources=people, assignments=staff))
    status, out, err = cli("solve", path, "--json", "--schedules", 50)
    assert (status, out) == (2, "")
    table = [line.split()[-4:] for line in err.splitlines() if line.startswith(("Pool", "Smith", "Ann"))]
    assert table == [["1", "3", "1", "280"], ["1", "3", "3", "0"]]
    commands = [shlex.split(line)[1:] for line in err.splitlines() if line.startswith("  rcpsp-jax")]
    assert [json.loads(cli(*command)[1])["makespan"] for command in commands] == [100, 300]

    assert read(path, level="plausible").resources == ("Ann",)
    assert read(path, level="ann,Pool").resources == ("Pool", "Ann")
    assert read(path, level="Smith, J", capacities={"Smith, J": 3}).demands.max() == 3
    with pytest.raises(InputError, match="needs 3 of resource Smith, J, whose capacity is only 1"):
        read(path, level="all")
    with pytest.raises(InputError, match="unknown resource 'Anne'; did you mean 'Ann'"):
        read(path, level="Anne")


@pytest.mark.slow
def test_who_has_left_binds_only_if_levelled(java, tmp_path):
    periods = (("03-01", "03-05", 2), ("03-06", "03-12", 1))
    there = "".join(
        f"<AvailabilityPeriod><AvailableFrom>2027-{a}T00:00:00</AvailableFrom><AvailableTo>2027-{b}T23:59:00"
        f"</AvailableTo><AvailableUnits>{units}</AvailableUnits></AvailabilityPeriod>"
        for a, b, units in periods
    )
    crew = person(1, "Crew", f"<AvailabilityPeriods>{there}</AvailabilityPeriods>")
    text = mspdi(("A", 3, ""), ("B", 3, ""), resources=crew, assignments=assigned((1, 1, 2), (2, 1, 1)))
    path = saved(tmp_path / "plan.xml", text)
    assert read(path).exact.rules.deadline == {0: 5, 1: 10}
    assert not read(path, level="none").exact.rules


def test_a_table_levels_what_it_is_told_to(tmp_path):
    text = "id,duration,resources / A,200,Ann / B,200,Ann / C,1,Bo / D,1,Bo[300%]"
    with pytest.raises(InputError, match="needs 3 of resource Bo"):
        load(text, start=MONDAY)
    assert load(text, start=MONDAY, level="plausible").resources == ()
    instance = load(text, start=MONDAY, level=["Ann"])
    assert instance.resources == ("Ann",)
    write(checked(instance, [0, 200, 0, 0], 0), tmp_path / "plan.xml")
    assert elements(tmp_path / "plan.xml", "Assignment", "Units") == [["1"], ["1"], ["1"], ["3"]]
    with pytest.raises(InputError, match=r"only an \.xer file"):
        write(checked(instance, [0, 200, 0, 0], 0), tmp_path / "plan.xer")


@pytest.mark.slow
def test_a_table_with_calendars_comes_back_with_its_dates(java, tmp_path):
    text = "id,duration,after,calendar,resources / A,4,,,Ann / B,4,A,Site,Ann / C,3 edays,B, , / D,2,C FS+2 edays,,"
    instance = load(text + " / E,2,D+2,Site,", start=MONDAY, calendars={"Site": "Mon-Sat"})
    result = checked(instance, instance.exact.heads, 0)
    write(result, tmp_path / "plan.xml")
    assert unlevelled(tmp_path / "plan.xml") == {row["id"]: row["finish_date"] for row in as_rows(result)}


@pytest.mark.slow
def test_gantt_projects_holidays_headings_and_links_keep_its_dates(java):
    path = Path(__file__).with_name("headings.gan")
    days = {"A": 5, "B": 6, "C": 9, "D": 12, "E": 12, "M": 10}
    assert unlevelled(path) == {name: f"2027-03-{day:02}" for name, day in days.items()}
    assert len(read(path).exact.arcs.lag) == 7


@pytest.mark.slow
def test_each_kind_of_task_is_held_in_its_own_way(java, tmp_path):
    def dates(last):
        return f"<Start>2027-03-01T08:00:00</Start><Finish>2027-03-0{last}T17:00:00</Finish>"

    begun = "<ActualStart>2027-03-01T08:00:00</ActualStart><RemainingDuration>PT16H0M0S</RemainingDuration>"
    tasks = [
        ("Goes on", 2, dates(2) + begun),
        ("Pauses", 2, dates(2) + begun),
        ("Manual", 1, dates(1) + "<Manual>1</Manual>"),
        ("Not before", 1, constraint(4)),
        ("Done by", 1, constraint(7, "2027-03-30T17:00:00")),
    ]
    text = mspdi(*tasks, resources=person(1, "Ann"), assignments=assigned(*((n, 1, 1) for n in range(1, 6))))
    instance, back = read(saved(tmp_path / "plan.xml", text)), tmp_path / "back.xml"
    assert instance.exact.rules.fixed == {0: 0}
    write(checked(instance, [0, 2, 4, 5, 6], 0), back)
    assert elements(back, "Task", "Resume", "ConstraintType", "ConstraintDate", "LevelingDelay") == [
        [None, "0", None, None],
        ["2027-03-03T08:00:00", "0", None, None],
        [None, "0", None, None],
        [None, "4", "2027-03-08T08:00:00", None],
        [None, "7", "2027-03-30T17:00:00", str(8 * 24 * 600)],
    ]
    assert elements(back, "Resource", "CanLevel") == [["1"]]
    assert read(back) == instance
    assert list(unlevelled(back).values()) == [f"2027-03-0{day}" for day in (2, 4, 5, 8, 9)]
