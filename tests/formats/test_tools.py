"""Planning tools' own files, which MPXJ writes for these tests, and the XML that we give back."""

import gzip
import importlib.util
import json
import subprocess
import sys
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import reference

from rcpsp_jax import InputError, Instance, read, write
from rcpsp_jax.formats import parse
from rcpsp_jax.model.result import checked

CAFE = Path(__file__).parents[2] / "docs/examples/cafe.csv"
XML = '<?xml version="1.0"?>{}<Project xmlns="http://schemas.microsoft.com/project"><Tasks>{}</Tasks></Project>'


@pytest.fixture(scope="module")
def written(java, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")
    subprocess.run([sys.executable, Path(__file__).with_name("write_with_mpxj.py"), folder], check=True)
    return folder


def last_day(instance, makespan):
    return instance.calendar.date(makespan, finish=True)


@pytest.mark.parametrize("kind", ["mspdi", "mpx", "planner", "pmxml", "xer", "sdef"])
def test_a_plan_without_resources_ends_on_its_own_finish(written, kind, caplog):
    instance = read(written / f"free.{kind}")
    # SDEF has no start-to-finish link, so MPXJ writes a start-to-start one.
    assert last_day(instance, instance.critical_path) == ("2027-03-24" if kind == "sdef" else "2027-03-22")
    assert len(instance) == 9 and instance.exact.rules.release and "differ" not in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["mpx", "pmxml", *(pytest.param(k, marks=pytest.mark.thorough) for k in ("mspdi", "xer"))]
)
def test_a_plan_is_levelled_and_given_back(written, kind, cli, tmp_path):
    status, out, _ = cli(
        "solve", written / f"staffed.{kind}", "--json", "--schedules", 500, "--out", tmp_path / "l.xml"
    )
    assert status == 0 and max(json.loads(out)["finish_date"]) == "2027-03-24"  # Ann has two tasks at the end
    finishes = [element.text[:10] for element in ElementTree.parse(tmp_path / "l.xml").iterfind(".//{*}Task/{*}Finish")]
    assert set(json.loads(out)["finish_date"]) == set(finishes)
    assert read(tmp_path / "l.xml") == read(written / f"staffed.{kind}")


def test_calendars_absences_and_late_tasks_are_read(written, caplog):
    instance = read(written / "awkward.xml")
    assert "'Gravel'" in caplog.text
    assert instance.resources == ("Ann", "Bo")
    assert len(instance.exact.calendars.times) == 3  # the project's, Bo's, and one without Fridays
    assert [instance.names[j] for j in instance.origin.late] == ["Shore"]


def test_gantt_project(java):
    tasks = """<task id="0" name="Menu" start="2027-03-01" duration="3" complete="0" meeting="false">
        <depend id="1" type="2" difference="1" hardness="Strong"/></task>
        <task id="1" name="Print" start="2027-03-05" duration="2" complete="0" meeting="false"/>
        <task id="2" name="Open" start="2027-03-15" duration="1" complete="0" meeting="false"/>"""
    week = '<default-week id="1" name="default" sun="1" mon="0" tue="0" wed="0" thu="0" fri="0" sat="1"/>'
    text = f"""<?xml version="1.0" encoding="UTF-8"?><project name="Cafe" webLink="" version="3.0">
        <calendars><day-types>{week}</day-types></calendars><tasks><taskproperties/>{tasks}</tasks>
        <resources/><allocations/><vacations/><roles/></project>"""
    instance = parse(text.encode(), "cafe.gan", "cafe")
    assert instance.exact.heads.tolist() == [0, 4, 10] and last_day(instance, instance.critical_path) == "2027-03-15"


def written_back(instance, path):
    order = reference.random_list(instance, np.random.default_rng(0))
    write(checked(instance, reference.serial(instance, order), 0), path)
    return read(path)


@pytest.mark.slow
def test_all_time_rules_come_back(java, tmp_path):
    rng = np.random.default_rng(2)
    for _ in range(6):
        plain = reference.random_instance(rng, 14, kinds=2)
        instance = reference.with_rules(plain, rng)
        back = written_back(instance, tmp_path / "x.xml").exact
        assert (back.rules.links, back.follows) == (instance.exact.rules.links, instance.exact.follows)
        for field in "duration", "demand", "deadline":
            np.testing.assert_array_equal(getattr(back, field), getattr(instance.exact, field))
        for time in range(60):
            levels = (own.profile[1][own.profile[0].searchsorted(time, "right") - 1] for own in (back, instance.exact))
            np.testing.assert_array_equal(*levels)


@pytest.mark.slow
def test_a_table_comes_back_with_its_headings_hours_and_absences(java, cli, tmp_path):
    (tmp_path / "hours.csv").write_text("id,level,duration,after\nP,1,,\na,2,1.25 h,\nb,2,9 h,aSS+0.5\n")
    away = ["--capacity", "Ben=0@2027-03-08..2027-03-09"]
    for path, flags in (CAFE, away), (tmp_path / "hours.csv", []):
        dates = {
            "start": "2027-03-01",
            "holidays": "2027-03-12",
            "capacities": dict(own.split("=") for own in flags[1:]),
        }
        given = ["--start", dates["start"], "--holidays", dates["holidays"], *flags]
        assert cli("solve", path, *given, "--schedules", 500, "--out", tmp_path / "x.xml")[0] == 0
        instance, back = read(path, **dates), read(tmp_path / "x.xml")
        assert (back, back.summaries, back.calendar) == (instance, instance.summaries, instance.calendar)


def test_text_stays_text(tmp_path):
    name = '</Name><Evil a="1">&amp;]]>\x00\r\n'
    write(checked(Instance({"<a>": 1}, [[1]], {name: 1}, names=[name], name=name), [0], 0), tmp_path / "x.xml")
    root = ElementTree.parse(tmp_path / "x.xml")
    assert root.find(".//{*}Evil") is None and root.find(".//{*}Value").text == "<a>"
    assert {element.text for element in root.iterfind(".//{*}Name")} == {name.replace("\0", "\ufffd"), "Standard"}


def test_without_the_extra_or_java_one_line_says_what_to_install(java, monkeypatch, tmp_path):
    data = XML.format("", "").encode()
    (tmp_path / "jpype.py").write_text("def startJVM(*options):\n    raise OSError('No JVM shared library found')\n")
    (tmp_path / "mpxj.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"^x.xml: .* needs Java 11 or later"):
        parse(data, "x.xml", "x")
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"^x.xml: .* pip install '\.\[plans\]', and Java"):
        parse(data, "x.xml", "x")


def test_what_is_past_the_limits_is_refused_before_java_starts(monkeypatch, tmp_path):
    monkeypatch.setattr(subprocess, "run", None)
    with zipfile.ZipFile(tmp_path / "bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("plan.xml", bytes(65 << 20))
    for data, cause in (
        (XML.format("", "<Task/>\n<Task></Task>" * 17_000).encode(), "above the limit of 16,000"),
        (XML.format("", "<Task></Task>" * 17_000).encode("utf-16"), "above the limit of 16,000"),
        (b"ERMHDR\t1\n%T\tTASK\n%F\ta" + b"\n%R\t1" * 17_000, "above the limit of 16,000"),
        (XML.format('<!DOCTYPE a [<!ENTITY b "c">]>', "").encode(), "entities"),
        ((tmp_path / "bomb.zip").read_bytes(), "64 MiB"),
        (gzip.compress(bytes(65 << 20), 1), "64 MiB"),
    ):
        with pytest.raises(InputError, match=cause):
            parse(data, "plan", "plan")


def test_a_damaged_file_and_one_that_fills_the_heap(java, written, monkeypatch):
    with pytest.raises(InputError, match=r"^x.xml: it is damaged"):
        parse((written / "free.mspdi").read_bytes()[:9000], "x.xml", "x")
    monkeypatch.setattr("rcpsp_jax.model.limits.JAVA_MIB", 48)
    with pytest.raises(InputError, match="more than the limit of 48 MiB"):
        parse(XML.format("", f"<Task><Notes>{'x' * 40_000_000}</Notes></Task>").encode(), "x.xml", "x")
