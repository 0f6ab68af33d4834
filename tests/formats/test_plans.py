"""Tables as planning tools and people write them: rules, dates, outlines, named resources, and what is refused."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest
import reference

from rcpsp_jax import InputError, Instance, read, write
from rcpsp_jax.formats import parse

MONDAY = "2027-03-01"


def load(text, name="plan.csv", **options):
    return parse(text.replace(" / ", "\n").encode() + b"\n" if isinstance(text, str) else text, name, "x", **options)


def links(instance):
    plain = [(i, j, "FS", 0) for j, row in enumerate(instance.exact.follows) for i in row]
    rows = [*plain, *((i, j, kind, lag / instance.time_scale) for i, j, kind, lag in instance.exact.rules.links)]
    return " ".join(
        sorted(
            f"{instance.ids[i]}>{instance.ids[j]}" + f"{kind}{lag:+g}" * ((kind, lag) != ("FS", 0))
            for i, j, kind, lag in rows
        )
    )


def workbook(rows, merged=(), other=(), edit=bytes):
    book = openpyxl.Workbook()
    for sheet, own in (book.active, rows), (book.create_sheet("More"), other):
        for row in own:
            sheet.append(row)
    for area in merged:
        book.active.merge_cells(area)
    book.save(file := io.BytesIO())
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(edited := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name)))
    return edited.getvalue()


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("1SS+2", "1>3SS+2"),
        ("1ff-1;2sf", "1>3FF-1 2>3SF+0"),
        ("1FS+2 days,2", "1>3FS+2 2>3"),
        ("1FS + 2 d 2SS", "1>3FS+2 2>3SS+0"),
        ("1SS+1 2", "1>3SS+1 2>3"),
        ("1FS+0,5 days", "1>3FS+0.5"),
        ("1+2d", "1>3FS+2"),
        ("1 (SS)", "1>3SS+0"),
        ("1SS+50%", "1>3SS+2"),
        ("1SS,1FF+1", "1>3FF+1 1>3SS+0"),
        ("1: FS 2, 2: SS -1", "1>3FS+2 2>3SS-1"),
        ("1-SS=P2D;2", "1>3SS+2 2>3"),
        ("[1, 2]", "1>3 2>3"),
    ],
)
def test_links_as_they_are_typed(cell, expected):
    assert links(load(f'id,duration,predecessors / 1,4, / 2,3, / 3,1,"{cell}"')) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,duration,after,lag,link type / a,1,,, / b,1,,0,FS / c,1,a b,2;-1,Start to Start;FF", "a>cSS+2 b>cFF-1"),
        ("id;duration;after;lag / a;1;; / b;1;a;1,5", "a>bFS+1.5"),
        ("id,duration,successors / a,1,bSS+1 / b,1,", "a>bSS+1"),
        ("id,duration,predecessors,successors,predecessor details / a,1,,b, / b,1,a,,a: SS 1", "a>bSS+1"),
        ("id,duration,Pred 1,Pred 2 / a,1,, / b,1,, / c,1,a,b", "a>c b>c"),
        ("id,duration (hours),after / a,1, / b,1,aFS+30 min", "a>bFS+0.5"),
        ("name,duration,predecessors / Dig,1, / Pour,2,1 / Cure,1,2", "Dig>Pour Pour>Cure"),
        ("id,name,duration,predecessors / 7,Dig,1, / 8,Pour,2,Dig", "7>8"),
        ("Unique ID,duration,predecessors / 5,1, / 9,2,1", "5>9"),
        ("Unique ID,duration,predecessors / 5,1, / 9,2,5", "5>9"),
        ("ID,Unique ID,duration,Unique ID Predecessors / 1,2,1, / 2,1,2,2", "1>2"),
        ("id,duration,predecessors / 2,1, / 3,1,2 / 1,1,3", "2>3 3>1"),
    ],
)
def test_links_in_other_columns(text, expected):
    assert links(load(text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        "id,outline level,duration,after,deadline / P,1,9,,20 / a,2,4,, / S,2,3,, / b,3,3,, / Q,1,,P, / c,2,1,,",
        "id,outline level,duration,after,deadline / P,1E+00,9,,20 / a,2.0,4,, / S,2,3,, / b,3,3,, / Q,1,,P, / c,2,1,,",
        "id,WBS,duration,after,deadline / P,1.0,9,,20 / a,1.1,4,, / S,1.2,,, / b,1.2.1,3,, / Q,2.0,1,P, / c,2.1,1,,",
        "id,parent,duration,after,deadline / a,P,4,, / P,,9,,20 / b,S,3,, / S,P,3,, / c,Q,1,, / Q,,1,P,",
        "id,level,duration,after,deadline / P,1,,,20 / a,2,4,, / S,2,,, / b,3,3,, / Q,1,,P, / c,2,1,,",
    ],
)
def test_summary_rows(text):
    instance = load(text)
    assert instance == Instance({"a": 4, "b": 3, "c": 1}, predecessors={"c": ["a", "b"]}, deadlines={"a": 20, "b": 20})
    assert sorted((row.id, row.members) for row in instance.summaries) == [("P", (0, 1)), ("Q", (2,)), ("S", (1,))]


def test_headings_that_are_no_summaries():
    for text in "id,WBS,duration / a,P.1,1 / b,P.1,1 / c,P.1.2,5", "id,level,duration / a,1,1 / b,2,5 / c,2,1":
        assert load(text).ids == ("a", "b", "c")
    assert load("id,parent,duration / a,Epic,1 / b,Epic,1").ids == ("a", "b")


@pytest.mark.parametrize(
    "spelling",
    [
        "2027-03-15",
        "2027/3/15",
        "15.03.2027",
        "3/15/27",
        "15/3/2027",
        "15-Mar-27*",
        "Mon 3/15/27 8:00 AM",
        '"March 15, 2027"',
        "15 mar 2027",
        "2027-03-15T08:00:00",
        "20270315",
        "2027-03-13",
        "2027-03-12 17:00",
        "10",
    ],
)
def test_a_date_however_it_is_spelt(spelling):
    assert load(f"id,duration,Not before / a,1,{spelling}", start=MONDAY).exact.rules.release == {0: 10}


def test_dates_become_working_periods():
    text = "id,duration,release,deadline,fixed start,finish / a,2,3/4/27,3/9/27,,3/31/27 / b,1,,NA,3/8/27,"
    rules = load(text, start=MONDAY).exact.rules
    assert (rules.release, rules.deadline, rules.fixed) == ({0: 3}, {0: 7}, {1: 5})
    rules = load(
        text, start=datetime.date(2027, 3, 1), workdays="Mon-Sat", holidays="2027-03-02..2027-03-03"
    ).exact.rules
    assert (rules.release, rules.deadline, rules.fixed) == ({0: 1}, {0: 6}, {1: 4})
    assert load("id,duration,deadline / a,PT8H,2027-03-02", start=MONDAY).exact.rules.deadline == {0: 16}
    absent = load("id,duration,crew / a,1,1 / capacity,,2 0@2027-03-05..2027-03-08 1@20..", start=MONDAY)
    assert [change[1:] for change in absent.exact.rules.changes] == [(4, 6, 0), (20, None, 1)]
    dated = workbook([["id", "duration", "deadline"], ["a", 1, datetime.datetime(2027, 3, 2)]])
    assert load(dated, start=MONDAY).exact.rules.deadline == {0: 2}


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("As Soon As Possible", ({}, {}, {})),
        ("Start No Earlier Than", ({0: 7}, {}, {})),
        ("START ON OR BEFORE", ({}, {0: 10}, {})),
        ("Must Start On", ({}, {}, {0: 7})),
        ("FNET", ({0: 5}, {}, {})),
        ("Finish No Later Than", ({}, {0: 8}, {})),
        ("Mandatory Finish", ({}, {}, {0: 5})),
    ],
)
def test_planning_tools_constraints(kind, expected):
    rules = load(f"id,duration,Constraint Type,Constraint Date / a,3,{kind},2027-03-10", start=MONDAY).exact.rules
    assert (rules.release, rules.deadline, rules.fixed) == expected


def test_named_resources():
    text = 'id,duration,Resource Names / a,1,"Ann[50%],Bob" / b,1,ann;Hoist x2 / c,1,'
    instance = load(text, capacities={"hoist": 3, "Bob": "0@2..4"})
    assert (instance.resources, instance.capacities.tolist()) == (("Ann", "Bob", "Hoist"), [1, 1, 3])
    assert instance.demands.tolist() == [[0.5, 1, 0], [1, 0, 2], [0, 0, 0]]
    assert instance.exact.rules.changes == ((1, 2, 4, 0),)
    for typed in "Ann.", "\uff21\uff4e\uff4e", "A nn":
        assert load(text.replace("ann;", f"{typed};"), capacities={"hoist": 3, "Bob": "0@2..4"}) == instance
    below = load(text + " /  / Name,Max Units / Hoist,300% / Ann,100%")
    beside = load(
        'id,duration,Resources,,Resource,Capacity / a,1,"Ann[50%],Bob",,Hoist,3 / b,1,ann;Hoist x2,,, / c,1,,,,'
    )
    rows = [["id", "duration", "Assigned To"], ["a", 1, "Ann[50%],Bob"], ["b", 1, "ann;Hoist x2"], ["c", 1]]
    sheet = load(workbook(rows, other=[["Resource Name", "Max Units"], ["Hoist", 3]]))
    assert below == beside == sheet == load(text, capacities={"Hoist": 3})


def test_a_column_with_a_capacity_is_a_resource_whatever_its_title():
    titles = "release,deadline,Resources,weight,lag,parent,outline level,due,blocks"
    instance = load(f"id,duration,{titles} / a,1{',1' * 9} / capacity,{',2' * 9}")
    assert instance.resources == tuple(titles.split(",")) and not instance.exact.rules and not instance.weights


def test_what_changes_nothing_is_only_noted(caplog):
    text = "id,duration,after,Owner,Cost,Resource Cost,Start,Early Start,Due date,Task Mode,Priority,Notes"
    instance = load(f"{text} / a,1,,Ann,5,9,3/1/27,0,3/4/27,Auto,500,call b / b,2,a,Ann,7,9,3/2/27,1,,Auto,500,")
    assert instance == Instance({"a": 1, "b": 2}, predecessors={"b": "a"})
    assert "'Owner'" in caplog.text and "in 'Due date', the date" in caplog.text
    assert not load("id,duration,earliest start,latest finish,slack / a,1,2,3,0").exact.rules


def test_durations_and_estimates(caplog):
    assert load("id,duration / a,PT1H30M / b,PT0S / c,PT8H").durations.tolist() == [1.5, 0, 8]
    assert load("id,duration / a,PT20M / b,PT1H").durations.tolist() == [20, 60]
    assert load("id,duration / a,P2D / b,3 days?").durations.tolist() == [2, 3]
    for titles in "Optimistic,Most Likely,Pessimistic", "a,m,b":
        instance = load(f"task,{titles} / x,1,2,9")
        assert (instance.durations.tolist(), instance.estimates) == ([2], {0: (1, 2, 9)})
    assert "most likely estimate" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "id,duration,after,,Key / a,1,,,red = late / b,2,a,,green / ,,,,blue",
        "id,duration,after / a,1,,,Legend / b,2,a,,fill in",
        "Legend,,id,duration,after / red,,a,1, / green,,b,2,a / blue,,,,",
        "id,duration,after / a,1, / b,2,a /  / Notes / call the council first",
        "id,duration,after / a,1, / b,2,a /  / People / ID,Name,e-mail,Role / 0,Ann,,Default:0",
    ],
)
def test_what_stands_around_a_table(text):
    assert load(text) == Instance({"a": 1, "b": 2}, predecessors={"b": "a"})


def test_columns_can_be_named_and_dropped():
    text = "Задача,Срок,После,Рабочие,Deadline / д,1,,2,soon / ж,2,д,1,"
    columns = {"id": "задача", "duration": "Срок", "predecessors": "После"}
    instance = load(text, columns=columns, ignore="deadline", capacities={"Рабочие": 2})
    assert (links(instance), instance.resources) == ("д>ж", ("Рабочие",))
    unsure = "Unique ID,Name,Duration,Predecessors / 1,a,1, / 3,b,1,1 / 2,c,1,1 / 4,d,1,2"
    assert links(load(unsure, ignore="Unique ID")).endswith("b>d")
    assert "2>4" in links(load(unsure, columns={"id": "Unique ID"}))


def test_workbooks():
    rows = [["id", "duration", "crew", "cost"], ["a", "=1+1", 2, "=0"], ["b", 3], ["capacity", None, 3]]

    def stored(value, stale):
        def edit(xml):
            xml = re.sub(rb"(<f>1\+1</f>)<v ?/>", rb"\1<v>%d</v>" % value, xml.replace(b"<v></v>", b"<v/>"))
            return re.sub(rb"<v ?/>", b"<v>0</v>", xml if stale else xml.replace(b'fullCalcOnLoad="1"', b""))

        return workbook(rows, ["C2:C3"], edit=edit)

    assert load(stored(2, True)).demands.tolist() == [[2], [2]]
    assert load(stored(0, False)).durations.tolist() == [0, 3]
    with pytest.raises(InputError, match="cell B2: a formula that was never computed"):
        load(stored(0, True))


REFUSED = [
    ("id,duration,release / a,1,2027-03-04", "row 2: .*--start 2027-03-01"),
    ("id,duration,release / a,1,v2.1", "row 2: in 'release', 'v2.1' is neither .*--ignore 'release'"),
    ("id,duration,constraint type / a,1,As Late As Possible", "row 2: the constraint .* cannot be kept"),
    ("id,duration,constraint type / a,1,Must Start On", "row 2: .* has no date"),
    ("id,duration,constraint date / a,1,4", "row 2: .* no constraint type"),
    ("id,duration,after,Workers / a,1,,3", "'Workers' looks like resources.*--capacity 'Workers'=N"),
    ("id,duration,after,R1 / a,1,,3", "'R1' could be resources"),
    ("id,duration,after,Resources / a,1,,3", "row 2: .*--capacity 'Resources'=N"),
    ("id,duration,after,Soft dependencies / a,1,, / b,1,,see mail", "looks like links"),
    ("id,duration,after,Then / a,1,, / b,1,,a", "'Then' lists ids"),
    ("Rif,Name,duration,Dopo / E1,x,1, / E2,y,1,E1", "no predecessors column, but 'Dopo' lists ids"),
    ("id,duration,Calendar / a,1,Nights / b,1,Days", "'Calendar' sets some tasks apart"),
    ("id,duration,resources / a,1,Ann[200%]", "row 2: .*needs 2 of resource Ann.*--capacity"),
    ("id,duration,resources / a,1,Ann / b,1,Ann & Bob", "row 3: .*separate them with commas"),
    ("id,duration,after / 1,1, / 2,1, / 3,1,1-2", "could be a lag or a range; write 1FS-2"),
    ("id,duration,after / 1,1, / 2,1,1FS+4 edays", "row 3: elapsed time needs .*--start"),
    ("id,duration,after / 1,1, / 2,1, / 3,1,2-Jan", "row 4: '2-Jan' is a date"),
    ("id,duration,after / A,1, / B,1, / C,1,AB", "row 4: .*separate the ids"),
    ("id,duration / a,P1DT4H", "row 2: .*mixes units"),
    ("id,outline level,duration,resources / P,1,1,Ann[50%] / a,2,1,Ann", "row 2: a summary .* cannot share Ann"),
    ("id,outline level,duration,after / P,1,1, / a,2,1,P", "row 3: .*one stands under the other"),
    ("id,parent,duration / a,b,1 / b,a,1", "parents form a cycle"),
    ("id,summary,duration / P,Yes,1 / a,No,1", "row 2: a summary row with no task"),
    ("Unique ID,duration,predecessors / 1,1, / 3,1,1 / 2,1,1 / 4,1,2", "could hold row numbers.*'Unique ID'"),
    ("id,duration / a,1 / b,1 /  / From,To / a,b", "row 5: a second table, of links"),
    ("id,duration / a,1 /  / Name,Days / b,1", "row 4: a second table, of tasks"),
    ("id,duration,after / a,1, /  / b,,a", "row 4: the duration of activity b is missing"),
    ("id,duration,crew / a,1,1 / capacity,,2 0@5", "row 3: .*must be CAPACITY@FROM..TO"),
    ("id,duration,crew / a,1,1 / capacity,,2 0@1..5 1@4..6", "row 3: .*overlaps another"),
    ("id,duration,crew / a,1,2 / capacity,,2 1@5..", "row 2: .*only 1 after its last change"),
    ("A,-,4 / B,A,3", "The first row, 'A, -, 4', is data; .* id,predecessors,duration"),
    ("Verk,Lengd / P,3", "--column id='Verk' --column duration='Lengd'"),
    ("Task,Start,End / a,2027-03-01,2027-03-02", "has start and end dates"),
    ("n = 4; / d = [1, 2];", "MiniZinc"),
    (b"PK\x03\x04mimetypeapplication/vnd.oasis.opendocument.spreadsheet", r"\.ods.*\.xlsx"),
    (workbook([["id", "duration", "a", "b"], ["x", 1, 2]], ["C2:D2"]), "merged across columns"),
    (workbook([["id", "duration"], ["x", 1]], other=[["Predecessor", "Successor"]]), "a second table, of links"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refusals_say_what_to_do(content, cause):
    with pytest.raises(InputError, match=f"^plan.csv.*{cause}"):
        load(content)


@pytest.mark.parametrize(
    ("cell", "options", "cause"),
    [
        ("3/4/27", {}, "could be 2027-03-04 or 2027-04-03"),
        ("2027-02-30", {}, "no day of the calendar"),
        ("2027-03-06", {}, "not a working day"),
        ("2027-02-26", {}, "before the project's start"),
        ("46450", {}, "a spreadsheet's number for a date"),
        ("1", {"workdays": "T"}, "'T' is not a day"),
        ("1", {"holidays": "8.3.27"}, "--holidays: '8.3.27' is not a date"),
        ("1", {"columns": {"durration": "x"}}, "did you mean 'duration'"),
        ("1", {"ignore": "nope"}, "--ignore names 'nope'"),
    ],
)
def test_bad_dates_and_options(cell, options, cause):
    with pytest.raises(InputError, match=cause):
        load(f"id,duration,fixed_start / a,1,{cell}", start=MONDAY, **options)


@pytest.mark.parametrize("suffix", [".csv", ".tsv"])
def test_rules_are_written_back(suffix, tmp_path):
    rng = np.random.default_rng(0)
    fine = Instance(
        {"a b": 1.5, "7": 2, "7SS": 0},
        [[1, 0.5]] * 3,
        {"release": 2, "crew": 1},
        releases={"7": 0.25},
        due={"7": 3.125},
        links=[("a b", "7", "SF", -0.5), ("7", "7SS", "SS", 0)],
        weights={"7": 2},
        estimates={"7": (1, 2, 4.5)},
        capacity_changes={"crew": [(1, 2.5, 0.25), (9, None, 0.5)]},
    )
    for instance in fine, *(reference.with_rules(reference.random_instance(rng, 12), rng) for _ in range(40)):
        write(instance, path := tmp_path / f"x{suffix}")
        assert read(path) == instance
    for other in ".sm", ".rcp":
        with pytest.raises(InputError, match="cannot hold a release"):
            write(Instance([1], releases=[2]), tmp_path / f"x{other}")
