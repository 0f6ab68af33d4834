"""What a table can say beyond durations and links; and that the advice of each refusal leads to the right project."""

import datetime
import io
import re
import shlex

import numpy as np
import openpyxl
import pytest
import reference
from test_plans import MONDAY, links, load, workbook

from rcpsp_jax import InputError, Instance, read, write
from rcpsp_jax.cli import options

CHAIN = Instance({"a": 2, "b": 3}, predecessors={"b": "a"})
NUMBERED = Instance({"1": 2, "2": 3}, predecessors={"2": "1"})
SHARED = Instance({"a": 2, "b": 3}, [[1], [1]], {"Ann": 1})


@pytest.mark.parametrize(
    "titles",
    [
        "ID of the task,Duration of task (working days),List of predecessor IDs",
        "taskid,PlannedDuration,dependson",
        "Shop job no.,Our days duration,Upstream dependencies",
        "Vorgangsnummer,Geplante Dauer,Vorgänger",
        "N°,Durée,Prédécesseurs",
        "Nombre de tarea,Duración,Predecesoras",
        "Ид.,Длительность,Предшественники",
        "任务名称,工期,前置任务",
        "タスク名,期間,先行タスク",
        "작업 이름,기간,선행 작업",
    ],
)
def test_titles_by_their_words(titles):
    assert load(f"{titles} / a,2, / b,3,a") == CHAIN


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Nr;Dauer;Vorgänger / 1;4 Tage; / 2;1 Tag;1AA+2 Tage", "1>2SS+2"),
        ("ID;Varaktighet;Föregående aktiviteter / 1;4 dagar; / 2;1 dag;1AA", "1>2FF+0"),
        ("id,duration,after / 1,4, / 2,1,1DD-1 jour", "1>2SS-1"),
        ("id,duration,after / A1,4, / A2,1,SS A1+2", "A1>A2SS+2"),
        ("id,duration,after / 1,4, / 2,1, / 3,1,Tasks #1 and #2", "1>3 2>3"),
        ("id,duration,after,lag (weeks) / 1,4, / 2,1,1,2", "1>2FS+10"),
        ("id,duration,after / 1,1d, / 2,1d,1FS+4h", "1>2FS+0.5"),
        ("i,j,Duration / 1,2,3 / 2,3,0 / 2,4,1", "1-2>2-3 1-2>2-4"),
        ("Activity,Time / 1-2,3 / 2-3,1", "1-2>2-3"),
        ("Job,Start node,End node,Days / a,x,y,1 / b,y,z,1", "a>b"),
    ],
)
def test_links(text, expected):
    assert links(load(text)) == expected


@pytest.mark.parametrize(
    ("text", "durations"),
    [
        ("id,duration / a,1 mon / b,2 wks / c,3 d / d,4 hrs", [20, 10, 3, 0.5]),
        ("id,duration / a,1 day / b,20 min", [480, 20]),
        ("id,Duration (h) / a,2 days / b,3", [16, 3]),
        ("id,duration,Measured in / a,2,weeks / b,3,days", [10, 3]),
        ("id,duration / ,weeks / a,2 / b,5 days", [2, 1]),
        ("id,duration,% done / a,4,100% / b,4,25% / c,4,", [0, 3, 4]),
        ("id,duration,Progress / a,4,1 / b,4,0.5", [0, 2]),
        ("id,duration,Where we are / a,4,Done / b,4,Not started", [0, 4]),
        ("id,duration,Kind of row / a,4,Task / b,40,Hammock", [4]),
        ("id,duration / a,2 ewks / b,1 day", [10, 1]),
    ],
)
def test_durations(text, durations):
    assert load(text).durations.tolist() == durations


def test_elapsed_time_is_working_time_unless_a_resource_can_move_it():
    text = "id,duration,after,resources / pour,5 days,,{} / cure,3 edays,pour, / strip,1 day,cure, / other,1 day,,Ann"
    fixed = load(text.format(""), start=MONDAY)
    assert fixed.durations[1] == 1 and fixed.exact.rules.fixed == {1: 5}  # from Friday evening to Monday evening
    assert load(text.format("Ann"), start=MONDAY).critical_path == 9  # in days of the whole week
    assert links(load("id,duration,after / a,5, / b,1,aFS+2 edays", start=MONDAY)) == "a>b"


def test_a_lag_runs_from_what_has_happened():
    text = "id,duration,after,Actual Start,Actual Finish,Remaining / a,2,,2027-02-22,2027-02-23,0 / b,1,aFS+5,,,1"
    assert load(text, start=MONDAY).exact.rules.release == {1: 2}
    assert load(text).exact.rules.release == {1: 5}


def test_headings_by_a_workbooks_indents():
    book = openpyxl.Workbook()
    for row in ["Name", "Duration", "Predecessors"], ["Top", 5], ["a", 2], ["b", 3, "a"]:
        book.active.append(row)
    for cell in "A3", "A4":
        book.active[cell].alignment = openpyxl.styles.Alignment(indent=1)
    book.save(file := io.BytesIO())
    assert load(file.getvalue()) == CHAIN


@pytest.mark.parametrize(
    "text",
    [
        "id,mode,duration,after,crew,cash / a,1,3,,2,8 / a,2,6,,1,5 / b,1,2,a,0,2 / capacity,,,,3, / stock,,,,,9",
        "id,mode,duration,after,crew,cash / b,,2,a,,2 / a,2,6,,1,5 / a,1,3,,2,8 / capacity,,,,3, / stock,,,,,9",
        "id,option,duration,after,crew,cash / a,fast,3,,2,8 / ,slow,6,,1,5 / b,,2,a,,2 / capacity,,,,3, / stock,,,,,9",
        "id,mode,duration,after,crew,cash / ,,,,renewable,non-renewable / a,1,3,,2,8 / a,2,6,,1,5 / b,1,2,a,0,2"
        " / capacity,,,,3,9",
    ],
)
def test_a_row_for_each_mode(text):
    instance = load(text)
    assert dict(zip(instance.ids, instance.modes, strict=True)) == {
        "a": [(3, (2,), (8,)), (6, (1,), (5,))],
        "b": [(2, (0,), (2,))],
    }
    assert (instance.stocks, instance.capacities.tolist(), links(instance)) == ({"cash": 9}, [3], "a>b")


def test_a_choice_of_people_and_a_material_with_a_stock():
    instance = load('id,duration,resources / a,2,"Ann or Bo; Sand[3 t]" / b,1,Bo', stocks={"Sand": 4})
    assert instance.modes[0] == [(2, (1, 0), (3,)), (2, (0, 1), (3,))] and instance.stocks == {"Sand": 4}


@pytest.mark.parametrize(
    "text", ["id,duration,after,max lag / a,1,, / b,1,aSS+1,4", "id,duration,after / a,1, / b,1,aSS+1..4"]
)
def test_greatest_lags(text):
    assert load(text) == Instance({"a": 1, "b": 1}, links=[("a", "b", "SS", 1, 4)])


def test_modes_and_greatest_lags_are_written_back(tmp_path):
    rng = np.random.default_rng(0)
    for n in range(30):
        ruled = reference.with_rules(reference.random_instance(rng, 9), rng)
        instance = reference.with_modes(reference.with_maximum_lags(ruled, rng, n % 2), rng, alike=n % 2)
        write(instance, tmp_path / "x.csv")
        assert read(tmp_path / "x.csv") == instance


def test_the_files_own_dates_are_a_check(caplog):
    text = "id,duration,after,Start / a,2,,2027-03-01 / b,3,a,{} / c,1,b,{}"
    load(text.format("2027-03-03", "2027-03-08"))
    assert not caplog.text
    load(text.format("2027-03-04", "2027-03-09"))
    assert "for 2 task(s). First, task 'b' starts at 2027-03-03, and in the file at 2027-03-04" in caplog.text


def with_sheet(*rows):
    return workbook([["id", "duration", "after"], ["a", 2], ["b", 3, "a"]], other=rows)


def numbered(*rows):
    return workbook([["id", "duration", "after"], [1, 2], [2, 3, 1]], other=rows)


def staffed(*rows):
    return workbook([["id", "duration", "resources"], ["a", 2, "Ann"], ["b", 3, "Ann"]], other=rows)


@pytest.mark.parametrize(
    ("rows", "cells"),
    [
        ([["Task ID", "Resource", "Hours"], ["a", "Ann", 16], ["b", "Ann", 24]], ["Ann", "Ann"]),
        ([["Task", "Resources"], ["a", "Ann, Bo[50%]"], ["b", "Ann or Bo"]], ["Ann;Bo[50%]", "Ann or Bo"]),
        ([["Task", "Resource"], ["a", "Ann"], [None, "Bo"], ["b", "Bo"]], ["Ann;Bo", "Bo"]),
        ([["Resource", "Tasks", "Cost"], ["Ann", "a, b", 90]], ["Ann", "Ann"]),
        ([["Task", "Resource", "Units"], ["a", "Ann", "50%"], ["b", "Sand", "3 tons"]], ["Ann[50%]", ""]),
    ],
)
def test_assignments_say_what_a_column_would(rows, cells):
    assert load(with_sheet(*rows)) == load("id,duration,after,resources / a,2,,{} / b,3,a,{}".format(*cells))


def test_picking_a_sheet_keeps_the_resources():
    book = openpyxl.load_workbook(io.BytesIO(staffed(["Resource", "Max Units"], ["Ann", 2])))
    book.copy_worksheet(book.active)
    book.save(file := io.BytesIO())
    assert load(file.getvalue(), sheet="Sheet").capacities.tolist() == [2]


@pytest.mark.parametrize(
    "content",
    [
        "id,duration,after,Phase,Team,Risk score,Project start / a,2,,1,Red,3,2027-03-01 / b,3,a,2,Red,1,",
        "id,duration,after,Baseline deadline,Cancelled / a,2,,2027-03-09,no / b,3,a,,",
        "Hours per day,8 /  / id,duration,after / a,2, / b,3,a",
        "Working days: 23 /  / id,duration,after / a,2, / b,3,a",
        with_sheet(["Task ID", "Cost"], ["a", 300], ["b", 500]),
        with_sheet(["Made by the office"], ["Version", 3]),
    ],
    ids=range(6),
)
def test_what_is_harmless(content):
    assert load(content) == CHAIN


def released(time):
    return Instance({"a": 2, "b": 3}, releases={"b": time})


# A table, the cause that its refusal names, the advice to take, and the project that comes of it.
ADVICE = [
    ("id,duration,Who does it / a,2,Ann / b,3,Ann", "could be resources", "--column resources", SHARED),
    ("id,duration,Ann / a,2,1 / b,3,1", "could be resources", "--capacity", SHARED),
    ("id,duration,after,Fudge / a,2,,7 / b,3,a,9", "could be resources", "--ignore", CHAIN),
    ("id,duration,Kick-off / a,2, / b,3,2027-03-04", "a time rule", "--column ROLE", released(3)),
    ("id,duration,Dopo / a,2, / b,3,a", "lists ids", "--column predecessors", CHAIN),
    (
        "id,Start,End,Span,after / a,2027-03-01,2027-03-02,2, / b,2027-03-03,2027-03-05,3,a",
        "no header",
        "--column",
        CHAIN,
    ),
    ("Pos,Len,after / a,2, / b,3,a", "no header", "--column", CHAIN),
    ("id,duration,after,Status / a,2,,In progress / b,3,a,", "nothing says how much", "--ignore", CHAIN),
    ("id,duration,after,Status / a,2,,Cancelled / b,3,a,", "does not say whether", "--ignore", CHAIN),
    ("id,duration,after,Calendar / a,2,,Nights / b,3,a,Days", "sets some tasks apart", "--ignore", CHAIN),
    ("id,duration,Task Mode,Start / a,2,Auto, / b,3,Manual,2027-03-04", "first day", "--start", released(3)),
    ("id,Duration (calendar days),after / a,2, / b,3,a", "through weekends", "--workdays", CHAIN),
    ("name,duration,after / Top,9, /   a,2, /   b,3,a", "indented", "--column outline_level", CHAIN),
    ("id,WBS,duration,after / Top,P.1,9, / a,P.1.1,2, / b,P.1.2,3,a", "is a heading", "--column wbs", CHAIN),
    ("id,duration,From,To / a,2,x,y / b,3,p,q", "join no two rows", "--ignore", Instance({"a": 2, "b": 3})),
    (
        'id,duration,resources / a,2,"Holt, Mira" / b,3,"Holt, Eben"',
        "one person or two",
        "--capacity",
        Instance({"a": 2, "b": 3}, [[1, 0], [0, 1]], {"Holt, Mira": 1, "Holt, Eben": 1}),
    ),
    (
        "id,duration,resources / a,2,All / b,3,",
        "no one person",
        "--capacity",
        Instance({"a": 2, "b": 3}, [[1], [0]], {"All": 1}),
    ),
    ("id,duration,Site available from / a,2, / b,3,2027-03-04", "a time rule", "--column ROLE", released(3)),
    ("id,duration,Supplier delivery / a,2, / b,3,2027-03-04", "a time rule", "--column ROLE", released(3)),
    ("id,duration,Milestone date / a,2, / b,3,2027-03-04", "a time rule", "--column ROLE", released(3)),
    ("id,duration,after,Vendor lead time / a,2,,4 / b,3,a,", "a time rule", "--ignore", CHAIN),
    ("id,duration,Project resources / a,2,Ann / b,3,Ann", "looks like resources", "--column resources", SHARED),
    ("id,duration,after,Team / a,2,,3 / b,3,a,2", "could be resources", "--ignore", CHAIN),
    ('id,duration,after,Who / a,2,,"Ann, Bo, Cy" / b,3,a,"Ann, Di, Ed"', "could be resources", "--ignore", CHAIN),
    ("id,duration,Ann / a,2,x / b,3,\u2713", "the marked tasks", "--capacity", SHARED),
    ("id,duration,after,Optional / a,2,,yes / b,3,a,", "sets some tasks apart", "--ignore", CHAIN),
    (numbered(["Task ID", "Ann", "Bo"], [1, "x"], [2, "x", "x"]), "not understood", "--ignore", NUMBERED),
    (numbered(["Name", "Does"], ["Ann", "1, 2"]), "not understood", "--ignore", NUMBERED),
    (numbered(["Working days", "Mon-Sat"]), "--workdays", "--ignore", NUMBERED),
    (numbered(["Working days", 6]), "give the week", "--ignore", NUMBERED),
    (numbered(["Working hours", 10]), "durations in days", "--ignore", NUMBERED),
    (numbered(["Project deadline", datetime.date(2027, 3, 9)]), "a column 'deadline'", "--ignore", NUMBERED),
    (staffed(["Task", "Resource", "Helper"], ["a", "Ann", "Bo"]), "'Bo' in 'Helper'", "--ignore", SHARED),
    (staffed(["Resource", "Type", "Pool size"], ["Ann", "Work", 2]), "'2' in 'Pool size'", "--ignore", SHARED),
    (with_sheet(["Holidays"], [datetime.date(2027, 3, 2)]), "days off", "--ignore", CHAIN),
    (with_sheet(["Pairs", "Gap"], ["a", 2]), "not understood", "--ignore", CHAIN),
    (with_sheet(["Predecessor", "Successor"], ["a", "b"]), "a second table", "--ignore", CHAIN),
]


@pytest.mark.parametrize(("content", "cause", "flag", "expected"), ADVICE, ids=[row[1] + row[2] for row in ADVICE])
def test_following_the_advice(content, cause, flag, expected, tmp_path):
    (path := tmp_path / "plan").write_bytes(
        content if isinstance(content, bytes) else content.replace(" / ", "\n").encode() + b"\n"
    )
    options.add_reading(parser := options.Parser())
    given = [] if flag == "--start" else ["--start", MONDAY]
    with pytest.raises(InputError, match=cause) as refusal:
        options.read(path, parser.parse_args(given))
    advice = re.findall(r"--[a-z]+ (?:'[^']*'|[\w=-])+", str(refusal.value))
    taken = " ".join(own for own in advice if own.startswith(flag)).replace("=N", "=1").replace("ROLE", "release")
    assert options.read(path, parser.parse_args([*given, *shlex.split(taken)])) == expected


@pytest.mark.parametrize(
    ("content", "cause", "mended", "expected"),
    [
        ("id,duration / a,2 weeks / b,3", "as in 'duration .days.'", "id,duration (days) / a,2 weeks / b,3", [10, 3]),
        ("id,duration,Notes / a,1,5, / b,1,", "in quotes", 'id,duration,Notes / a,"1,5", / b,1,', [1.5, 1]),
        ("id,duration / a,2 / a,3", "in a column 'mode'", "id,duration,mode / a,2,1 / a,3,2", [2]),
        ('id,duration,resources / a,2,"A, B or C"', "'A; B or C'", "id,duration,resources / a,2,A; B or C", [2]),
        ("id,mode,duration / a,1,2 / a,3,3", "numbered 1 to 2", "id,mode,duration / a,1,2 / a,2,3", [2]),
        (
            with_sheet(["Task", "Resource"], ["c", "Ann"]),
            "not in the table",
            with_sheet(["Task", "Resource"], ["b", "Ann"]),
            [2, 3],
        ),
        (
            with_sheet(["Task", "Resource", "% Work Complete"], ["a", "Ann", 50]),
            "a column Remaining Duration",
            workbook(
                [["id", "duration", "Remaining Duration"], ["a", 2, 1], ["b", 3]],
                other=[["Task", "Resource", "% Work Complete"], ["a", "Ann", 50]],
            ),
            [1, 3],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mending_a_file_as_advised(content, cause, mended, expected):
    with pytest.raises(InputError, match=cause):
        load(content)
    assert load(mended).durations.tolist() == expected
