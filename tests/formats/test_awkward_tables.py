"""Tables that invite a wrong reading: each gives its right project, or a refusal that names the cause."""

import pytest
from test_plans import MONDAY, links, load, workbook

from rcpsp_jax import InputError, Instance, read, solve

CHAIN = Instance({"a": 2, "b": 3}, predecessors={"b": "a"})


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("id,duration,after / 1,40, / 1.1,2, / 1.2,3,1.1 / 2,1,1", "1.1 1.2 2"),
        ("id,duration,after / A,5, / A.01,2, / A.02,3,A.01", "A.01 A.02"),
        ("id,duration,after / 1,4, / 1.5,2, / 2,1,", "1 1.5 2"),
        ("id,duration,after / 1,4, / 1.1,2,1", "1 1.1"),
        ("id,name,duration / Shed,,30 /   S1,Dig,2 /   S2,Pour,3", "S1 S2"),
        ("id, name, duration / Shed, , 30 /   S1, Dig, 2 /   S2, Pour, 3", "S1 S2"),
        ("id,parent,duration / 1,, / 2,1.0E+00,2", "2"),
        ("id,type,wbs,duration / a,Task,2,9 / b,Task,2.1,3 / c,Task,2.2,4", "a b c"),
        ("id,type,wbs,duration / a,Summary,2,9 / b,Task,2.1,3 / c,Task,2.2,4", "b c"),
        ("WBS ID,name,duration,after / 1.1,Draft,3, / 2.1,Draft,4,1.1", "1.1 2.1"),
        ("name,Cost,Tag ref,duration,after / Draft,5,x1,3, / Draft,6,x2,4,x1", "x1 x2"),
        ("name,duration / a,2 / b,3 / Total,99", "a b"),
        ("name,duration / a,2 / Subtotal,2 / b,3 / Project total (days),4", "a b"),
        ("name,duration,after / a,2, / Total,6,a", "a Total"),
        ("name,duration / a,2 / Total station survey,6", "a Total station survey"),
    ],
)
def test_which_rows_are_work(text, ids):
    assert " ".join(load(text).ids) == ids


def test_the_caller_may_say_that_every_row_is_work():
    assert len(load("id,duration / 1,1 / 1.1,2 / 1.2,3", ignore="outline")) == 3


@pytest.mark.parametrize(
    "content",
    [
        "id,duration,after,InvoiceAmount / a,2,,12 / b,3,a,40",
        "ID,DURATION,AFTER,CONTRACTAMOUNT / a,2,,12 / b,3,a,40",
        "id,duration,after / a,2, / b,3,a / Total,5,0.0",
        "id,duration,after,Amount (EUR) / a,2,,12 / b,3,a,",
        "id,duration,after,Zulage Amount / a,2,,12000 / b,3,a,4000",
        "id,duration,after,Owner / a,2,,Ann / b,3,a,Ann",
        "id,duration,after,Why / a,2,,the ground must be level / b,3,a,the floor rests on it",
        "id,duration,after,1,2,3,4,5,6 / a,2,,x,x,,,, / b,3,a,,,x,x,x,",
        "id,duration,after,W1,W2,W3,W4,W5 / a,2,,1,1,,, / b,3,a,,,1,1,1",
        "id,duration,after,1/3/27,2/3/27,3/3/27,4/3/27,5/3/27 / a,2,,8,8,,, / b,3,a,,,8,8,8",
        workbook([["id", "duration", "after", "Days"], [None] * 3 + [*range(1, 9)], ["a", 2], ["b", 3, "a"]]),
        "id,duration,after / a,2 / b,3,a",
        "id,duration,after,Cost / ,-,-,$ / a,2,,5 / b,3,a,7",
    ],
    ids=range(13),
)
def test_what_is_no_data(content):
    assert load(content) == CHAIN


def test_an_owner_is_a_label_beside_resources_and_on_a_heading():
    instance = load("id,parent,duration,Owner,resources / P,,,Di,Ann / a,P,2,Cy,Ann / b,P,3,Cy,Bo")
    assert instance == Instance({"a": 2, "b": 3}, [[1, 0], [0, 1]], {"Ann": 1, "Bo": 1})


def test_numbered_resources_are_no_chart():
    assert len(load("id,duration,1,2,3,4,5 / a,2,1,,,1, / capacity,,1,1,1,1,1").resources) == 5


@pytest.mark.parametrize(
    ("text", "durations"),
    [
        ("id,기간,완료 / a,4,100 / b,4,50", [0, 2]),
        ("id,工期,完成 / a,4,25 / b,4,", [3, 4]),
        ("id,duration,End / a,4,50% / b,4,0%", [2, 4]),
        ("id,기간,시작,완료 / a,4,0,4 / b,4,4,8", [4, 4]),
    ],
)
def test_progress_under_a_title_that_can_mean_finish(text, durations):
    assert load(text).durations.tolist() == durations


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,duration,successors / A,4,BFS<=20 D / B,1, / D,3,", "A>B A>D"),
        ("id,duration,successors / A,4,BFS+1..2 H / B,1, / H,3,", "A>BFS+1 A>H"),
        ("id;duration;after / A;1,5; / B;2;AFS+1.200", "A>BFS+1200"),
        ("id;duration;after / A;1,5; / B;2;AFS+0,5", "A>BFS+0.5"),
        ("id;duration;after;lag / A;1,5;; / B;2;A;1.200", "A>BFS+1200"),
        ('id,duration,after / A,1.5, / B,2,"AFS+1,200"', "A>BFS+1200"),
        ("id,duration,after / A,1.5, / B,2,AFS+1.200", "A>BFS+1.2"),
        ('id,duration,after / 1,1, / 200,1, / 3,2,"1FS+1,200"', "1>3FS+1 200>3"),
    ],
)
def test_lags(text, expected):
    assert links(load(text)) == expected


def test_one_notation_holds_for_capacities_and_amounts_too():
    instance = load(
        "id;duration;power;resources / A;1,5;900;Gas[1.200] / capacity;;1.000 2.000@0..1.500;", capacities={"Gas": 2000}
    )
    assert instance.demands.tolist() == [[900, 1200]]
    assert instance.capacities.tolist() == [1000, 2000]
    assert instance.exact.rules.changes == ((0, 0, 15_000, 2000),)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,duration,Responsible / a,2,Ann / b,3,ann", "'Responsible' could be resources"),
        ("id,duration,Wykonawca / a,2,Jan Kos i Ewa Bak / b,3,Ewa Bak", "'Wykonawca' could be resources"),
        ("id,duration,Welder Amount / a,2,2 / b,3,1", "Welder Amount"),
        ("id,duration / 1,1 / 1.1,2 / 1.2,3", "row 2: .* shorter than a task under it; .*--ignore outline"),
        ("id,Level,duration / a,1,5 / b,2,2 / c,2,3", "row 2: by 'Level' this may be a heading"),
        ("id,name,duration / 1,Dig,2 / 2,Total,6", "row 3: 'Total' could be a task"),
        ("id,duration,resources,after / A,3,Ann, / B,2,A", "row 3: fewer cells .* 'A' may belong in 'after'"),
        ("id,duration,crew,after / 1,3,1, / 2,2,1 / capacity,,2,", "row 3: fewer cells"),
        ("id;duration;after / 1;1,5; / 5;1; / 3;2;1FS+1,5", "row 4: .* a lag of 1.5, or a link to 5"),
        ("id,duration,deadline / a,2,46460", "row 2: .* a spreadsheet's number for a date"),
        ("1 1 0 0 / 0 1 1 1 [0] / [1] 1 1 2 [3] / 2 1 0", "line 3"),
    ],
)
def test_what_is_ambiguous_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


@pytest.mark.parametrize("rows", ["A,3000000,", "A,3000000, / B,7 edays,A", "A,1, / B,1,AFS+3000000"])
def test_a_date_beyond_the_calendar_is_refused(rows):
    with pytest.raises(InputError, match="9999"):
        load(f"id,duration,after / {rows}", start=MONDAY)


@pytest.mark.parametrize(
    ("columns", "aim"),
    [
        ("due,weight / a,1,1,1 / b,2,2,TBD", {"objective": "weighted_tardiness"}),
        ("due,weight / a,1,1,1 / b,2,soon,1", {"objective": "weighted_tardiness"}),
        ("optimistic,pessimistic / a,1,1,2 / b,2,3,1", {"uncertainty": "table"}),
    ],
)
def test_a_bad_cell_is_refused_once_its_column_is_needed(columns, aim):
    instance = load(f"id,duration,{columns}")
    with pytest.raises(InputError, match="row 3"):
        solve(instance, **aim)


def test_the_limit_on_activities_counts_neither_modes_nor_headings():
    modes = "".join(f" / t{j},{m},{m}" for j in range(260) for m in range(1, 65))
    headed = "".join(f" / h{j},1, / a{j},2,1 / b{j},2,1" for j in range(5400))
    assert len(load("id,mode,duration" + modes)) == 260
    assert len(load("id,outline level,duration" + headed)) == 10_800


def test_links_are_counted_before_they_are_parsed(monkeypatch):
    monkeypatch.setattr("rcpsp_jax.model.limits.ARCS", 100)
    monkeypatch.setattr("rcpsp_jax.planning.tables.links.LinkReader.read", None)
    rows = "".join(f" / t{j},1,{' '.join(f't{i}SS+1' for i in range(j))}" for j in range(20))
    with pytest.raises(InputError, match="links are above the limit"):
        load("id,duration,after" + rows)


def test_a_linked_milestone_called_total_is_a_task(tmp_path):
    (tmp_path / "plan.csv").write_text("id,name,duration,predecessors\n1,Start,0,\n2,Total,0,1\n")
    assert read(tmp_path / "plan.csv").names == ("Start", "Total")
