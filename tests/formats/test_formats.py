"""Readers and writers."""

import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import psplib
import pytest
import reference

from rcpsp_jax import InputError, Instance, generate, read, write
from rcpsp_jax.formats import parse, render

TABLE = """id,name,duration,predecessors,crew,van
1,Déblayer,3,,2,1
2,Pour,2.5,1,1,0
3,Cure,1200,1 2,0,0
4,Done,0,3,0,0
capacity,,,,2,1
"""
RCP = "4 1\n3\n0 0 2 2 3\n4 2 1 4\n2 3 1 4\n0 0 0\n"


def load(text, name="x.csv", **options):
    return parse(text.encode() if isinstance(text, str) else text, name, "x", **options)


SM = render(load(RCP), ".sm", "")


def workbook(*sheets):
    book = openpyxl.Workbook()
    for n, rows in enumerate(sheets):
        sheet = book.active if n == 0 else book.create_sheet(f"S{n}")
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def cells(text):
    return [
        [float(c) if re.fullmatch(r"[\d.]+", c) else c or None for c in row] for row in csv.reader(io.StringIO(text))
    ]


def test_the_plain_forms():
    table = load(TABLE)
    assert (table.ids, table.names[0], table.resources) == (("1", "2", "3", "4"), "Déblayer", ("crew", "van"))
    assert (table.durations.tolist(), table.capacities.tolist()) == ([3, 2.5, 1200, 0], [2, 1])
    assert table.predecessors == ((), (0,), (0, 1), (2,))
    assert (
        load(RCP)
        == load(SM)
        == Instance([0, 4, 2, 0], [[0], [2], [3], [0]], [3], successors=[[2, 3], [4], [4], []], ids="1234")
    )


@pytest.mark.parametrize("text", [TABLE, RCP, SM], ids=["table", "rcp", "sm"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \n\n"])
def test_encodings_line_ends_and_wrong_extensions(text, encoding, line_end):
    encoding = "mac_roman" if (encoding, line_end) == ("cp1252", "\r") else encoding  # only old Macs end lines so
    for name in "x", "x.txt", "x.rcp", "x.SM", "x.csv", "x.xlsx":
        assert load(text.replace("\n", line_end).encode(encoding), name) == load(text)


SEMICOLONS = TABLE.replace(",", ";").replace("2.5", "2,5")
SAME_TABLE = {
    "semicolons": SEMICOLONS,
    "thousands with a decimal comma": SEMICOLONS.replace("1200", "1.200"),
    "thousands": TABLE.replace("1200", '"1,200"'),
    "spaced thousands": TABLE.replace("1200", "1\u00a0200"),
    "a row of units": TABLE.replace("van\n", "van\n,,(days),,people,\n"),
    "tabs": TABLE.replace(",", "\t"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "title": "Plan, for May; v2\n,,,\n" + TABLE,
    "synonyms": TABLE.replace("id,name,duration,predecessors", "Task ID,TASK,Duration (days),Depends_On"),
    "spaces": TABLE.replace(",", " , "),
    "empty for zero": TABLE.replace(",0,0\n", ",,-\n"),
    "short rows": TABLE.replace(",0,0\n", "\n"),
    "quoted list": TABLE.replace("1 2", '"1, 2"'),
    "wrapped list": TABLE.replace("1 2", '"1\n2"'),
    "planner links": TABLE.replace("1 2", "1FS;2FS+0 days"),
    "ids as floats": TABLE.replace("2.5,1,", "2.5,1.0,"),
    "none": TABLE.replace("3,,", "3,none,"),
    "units": TABLE.replace(",3,,", ",3 days,,").replace("2.5", "2.5d"),
    "total": TABLE + "Total,,1205.5,,,\n",
    "capacity first": TABLE.replace("capacity,,,,2,1\n", "").replace("van\n", "van\n,CAPACITY,,,2,1\n"),
    "empty column": "".join(f",{line},\n" for line in TABLE.splitlines()),
    "workbook": workbook([["notes"]], [["Plan"], [], *cells(TABLE.replace("2.5", "2.5000000000000004"))]),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_tables_as_people_save_them(form):
    assert load(SAME_TABLE[form]) == load(TABLE)


def test_benchmark_files_as_people_edit_them():
    rows = SM.splitlines()
    first = next(n for n, row in enumerate(rows) if row.startswith("jobnr.")) + 1
    rows[first : first + 4] = rows[first : first + 4][::-1]
    forms = [
        "\n".join(rows),
        SM.lower(),
        SM.replace("R 1", "R1"),
        SM.replace("2    2    3", "2\n2\n3"),
        "# note\n" + RCP,
        "My project\n" + RCP,
        RCP.replace("2 2 3", "2 2\n3"),
        " ".join(RCP.split()),
        RCP.replace(" ", "\t") + "\x1a",
    ]
    for form in forms:
        assert load(form, "x") == load(RCP)


def test_ids_may_hold_separators():
    text = 'task,duration,after\nDig,1,\nDig north,1,\n"Wall, east",1,Dig north\nEnd,1,"dig north, Wall, east, Dig"\n'
    assert load(text).predecessors == ((), (), (1,), (0, 1, 2))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Wykopy pod ławy", "Zbrojenie i szalunki ścian", "Wylanie płyty"]),
        ("cp1251", ["Копать котлован", "Залить фундамент", "Возвести стены"]),
        ("shift_jis", ["基礎を掘る", "コンクリートを打つ", "壁を建てる"]),
    ],
)
def test_other_code_pages_are_recognised(encoding, names):
    text = "name,duration\n" + "".join(f"{name},1\n" for name in names)
    assert [*load(text.encode(encoding)).ids] == names


def test_choices_are_noted(caplog):
    text = TABLE.replace("capacity,,,,2,1\n", "")
    instance = load(text.encode("cp1252"), capacities={"Crew": 5}, ignore="van")
    assert (instance.resources, instance.capacities.tolist()) == (("crew",), [5])
    assert "Windows-1252" in caplog.text
    assert load(TABLE.replace("Déblayer", "Копать").encode("cp1251"), encoding="cp1251").names[0] == "Копать"
    assert load(RCP, capacities={"r1": 9}).capacities.tolist() == [9]
    assert load(workbook(cells(TABLE), cells(TABLE.replace("1200", "7"))), sheet="S1").durations[2] == 7


def with_column(title, value):
    return TABLE.replace("van\n", f"van,{title}\n").replace("1,1,0\n", f"1,1,0,{value}\n")


REFUSED = [
    (TABLE.replace("3,,2", "3,4,2"), "row 2: the links form a cycle: 1 -> 3 -> 4 -> 1"),
    (TABLE.replace("1,1,0", "1,3,0"), "row 3: activity 2 needs 3 of resource crew"),
    (TABLE.replace("1 2", "1 Z"), "row 4: unknown predecessor 'Z'"),
    (TABLE.replace("4,Done", "2,Done"), r"row 5: the id '2' is repeated \(first in row 3\)"),
    (TABLE.replace("4,Done", ",Done"), "row 5: the id is missing"),
    (TABLE.replace("2.5", "-2"), "row 3: the duration of activity 2 is negative"),
    (TABLE.replace("2.5", ""), "row 3: the duration of activity 2 is missing"),
    (TABLE.replace("2.5", "soon"), "row 3: .* not a number: 'soon'"),
    (
        TABLE.replace(",,2,1\n", ",,two,1\n").replace("3,,two", "3,,2"),
        "row 6: the capacity of resource crew is not a number",
    ),
    (TABLE.replace("2.5", "2,5"), "row 3: leftover data"),
    (TABLE.replace("2.5", "2").replace("1200", '"1,200"'), "row 4: '1,200' in column 'duration' is ambiguous"),
    (TABLE.replace("2.5", "2h").replace("1200", "3d"), "row 3: the duration is in hours, but"),
    ("id\tduration\na\t6.000\n", "row 2: '6.000' in column 'duration' is ambiguous"),
    (TABLE[:-3], "row 6: .* truncated"),
    (TABLE.replace("Cure", '"Cure'), "row 4: a quotation mark"),
    (TABLE + "capacity,,,,3,3\n", "row 7: a second row of capacities"),
    (TABLE.replace("1 2", "1-2"), "row 4: .* a lag or a range"),
    (with_column("Lag", "1;2"), "row 3: 'Lag' has 2 value"),
    (with_column("link type", "soon"), "row 3: 'soon' in 'link type' is not one of FS"),
    (with_column("mode", 1).replace("4,Done", "2,Done"), "row 5: .* in a column 'mode'"),
    (TABLE.replace("predecessors", "waits on"), "row 1: no predecessors column, but 'waits on' lists ids"),
    (TABLE.replace("van", "Duration"), "row 1: .* could each be the duration"),
    (TABLE.replace("duration", "size"), "first rows: no header"),
    (workbook(cells(TABLE), cells(TABLE)), "pick one with --sheet"),
    (workbook(cells(TABLE.replace("1,1,0", "1,=1+0,0"))), "cell E3: a formula without a stored value"),
    (workbook(cells(TABLE))[:900], "damaged or truncated"),
    (b"\xd0\xcf\x11\xe0", "save it as .xlsx"),
    (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary data"),
    ("\n \n", "empty"),
    (RCP[:-4], "line 6: the file ends in the middle of activity 4; it is truncated"),
    (RCP + "7\n", "line 7: leftover data"),
    (RCP.replace("4 2 1 4", "4 -2 1 4"), "line 4: '-2' is negative"),
    (RCP.replace("4 2 1 4", "4 2 1 5"), "line 4: activity 2 has an unknown successor 5"),
    (RCP.replace("4 2 1 4", "4 2 1"), "line 4 seems to have too few values"),
    (RCP.replace("4 2 1 4", "4 2 1 4 [3]"), "line 4: .* is a time lag"),
    ("99999999 4\n1 1 1 1\n", "line 1: 99,999,999 activities are above the limit"),
    ("id,duration\n" + "".join(f"{n},1\n" for n in range(16_001)), "row .*: 16,001 activities are above the limit"),
    ("id,duration\n" + "a,1\n" * 50_000, "row .*: more than the limit of 48,000 tasks"),
    ("id,duration\n" + "a,1\n" * 300_000, "row .*: more than the limit of 200,000 rows"),
    (
        SM.replace("nonrenewable              :  0", "nonrenewable              :  2"),
        "line 27: 4 values, where a job's first mode needs 6",
    ),
    (SM.replace("    2    1    1    4", "    2    3    1    4"), "line 29: 4 values, where mode 2 of job 2 needs 3"),
    (SM.replace("    2    1    1    4", "    3    1    1    4"), "line 21: job 3 is repeated"),
    (SM.replace("    2    1    4    2", "    2    1    4"), "line 28: too few values"),
    (SM[: SM.index("RESOURCEAVAIL")], "RESOURCEAVAILABILITIES section is missing"),
    (SM.rstrip("*\n"), "may be truncated"),
    (SM + SM, "leftover data"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_refusals_name_file_place_and_cause(content, cause):
    with pytest.raises(InputError, match=f"^plan.dat.*{cause}") as caught:
        load(content, "plan.dat")
    assert "\n" not in str(caught.value)


def test_a_workbook_past_the_limits_is_refused_before_it_is_parsed(monkeypatch):
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    for sheet, cause in (
        (b" " * (65 << 20), "unpacked: larger than the limit"),
        (b"<row><v>1</v></row>" * 50_000, "16,000"),
    ):
        with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("xl/workbook.xml", "")
            archive.writestr("xl/worksheets/sheet1.xml", sheet)
        with pytest.raises(InputError, match=cause):
            load(file.getvalue())


@pytest.mark.parametrize(
    "text", [TABLE, SEMICOLONS, RCP, SM, workbook(cells(TABLE))], ids=["csv", "semicolons", "rcp", "sm", "xlsx"]
)
def test_a_mutated_file_is_read_or_refused_with_our_error(text):
    rng, data = np.random.default_rng(0), text.encode() if isinstance(text, str) else text
    pieces = [
        b"",
        *(
            piece.encode()
            for piece in ['"', ",", ";", "\n", " ", "-", ".", "9" * 30, "0", "e9", "SS", "²", "\0", "#", "["]
        ),
    ]
    outcomes = set()
    for _ in range(700 if isinstance(text, str) else 60):
        mutant = data
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(mutant) + 1)
            filler = pieces[rng.integers(len(pieces))] if rng.random() < 0.8 else rng.bytes(2)
            mutant = mutant[:at] + filler + mutant[at + rng.choice([0, 1, 1, 2, 20, 9999]) :]
        try:
            outcomes.add(type(load(mutant, rng.choice(["x", "x.rcp", "x.sm"]))))
        except InputError as error:
            assert str(error).startswith("x") and "\n" not in str(error)
            outcomes.add(InputError)
    assert outcomes == {Instance, InputError}


@pytest.mark.parametrize("suffix", [".sm", ".rcp", ".csv", ".tsv"])
def test_writing_then_reading_gives_the_instance_back(suffix, tmp_path):
    rng = np.random.default_rng(0)
    texts = [
        "a",
        "A",
        "a b",
        "b",
        "x,y",
        "x;y",
        "=1+1",
        "-3",
        "'=q",
        '"hi"',
        "07",
        "7",
        "é",
        "none",
        "aSS",
        "capacity",
        "#",
        "0",
    ]
    for _ in range(60):
        size = rng.integers(1, len(texts))
        plain = reference.random_instance(rng, size, longest=10**6, largest=10**6)
        parts, ids, names = [plain.durations, plain.demands, plain.capacities], range(1, size + 1), None
        if suffix.endswith("sv"):
            parts, ids, names = [part / 1000 for part in parts], rng.permutation(texts)[:size], rng.choice(texts, size)
        instance = Instance(
            *parts, predecessors=[[ids[i] for i in row] for row in plain.predecessors], ids=ids, names=names
        )
        write(instance, path := tmp_path / f"x{suffix}")
        assert read(path) == instance
        for row in csv.reader(io.StringIO(path.read_text("utf-8")), delimiter="\t" if suffix == ".tsv" else ","):
            assert suffix == ".sm" or not any(cell.startswith(("=", "+", "-", "@")) for cell in row)


def test_whole_number_formats_refuse_decimals(tmp_path):
    with pytest.raises(InputError, match="whole numbers only"):
        write(load(TABLE), tmp_path / "x.sm")
    assert not list(tmp_path.iterdir())


def assert_agrees_with_psplib(path):
    ours, theirs = read(path), psplib.parse(path, "psplib" if path.suffix == ".sm" else "patterson")
    assert ours.capacities.tolist() == [resource.capacity for resource in theirs.resources]
    assert ours.durations.tolist() == [activity.modes[0].duration for activity in theirs.activities]
    assert ours.demands.tolist() == [activity.modes[0].demands for activity in theirs.activities]
    assert ours.successors == tuple(tuple(sorted(activity.successors)) for activity in theirs.activities)


def test_the_psplib_package_reads_what_we_write(tmp_path):
    for name in "x.sm", "x.rcp":
        write(generate(), tmp_path / name)
        assert_agrees_with_psplib(tmp_path / name)


def test_real_files_agree_with_the_psplib_package(shared, tmp_path):
    for name in "j30.sm", "j60.sm", "j90.sm", "j120.sm", "patterson", "rg300_sample":
        with zipfile.ZipFile(shared / "data" / f"{name}.zip") as archive:
            for member in archive.namelist()[::12]:
                assert_agrees_with_psplib(tmp_path / archive.extract(member, tmp_path))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cycle.rcp", "3 -> 6 -> 3"),
        ("overload.rcp", "activity 6 needs 4 of resource R1"),
        ("truncated.sm", "1 of 2 capacities is missing"),
        ("missing_column.sm", "line 32: too few values"),
        ("unknown_predecessor.csv", "row 8: .*'Z'"),
    ],
)
def test_the_bad_sample_inputs(shared, name, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(shared / "inputs" / name)
