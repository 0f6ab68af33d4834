"""What must hold for any project. Hypothesis draws the same ones in every run."""

import unicodedata

import numpy as np
import pytest
import reference
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from rcpsp_jax import InputError, Instance, check, solve
from rcpsp_jax.formats import parse, render
from rcpsp_jax.parsing import spelling
from rcpsp_jax.planning import words

seeded = settings(
    max_examples=40, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
TEXT = st.text(st.characters(categories=("L", "N", "P", "S"), max_codepoint=0x24F), min_size=1, max_size=6).map(
    lambda text: unicodedata.normalize("NFC", text)
)


@st.composite
def projects(draw, most=6, lags=True, modes=True):
    """The arguments of an Instance, with a factor on all of its times."""
    size = draw(st.integers(1, most))
    capacities = draw(st.lists(st.integers(1, 4), min_size=1, max_size=2))
    demand = st.tuples(*(st.integers(0, capacity) for capacity in capacities)).map(list)
    ways = [draw(st.lists(st.tuples(st.integers(0, 6), demand), min_size=1, max_size=1 + modes)) for _ in range(size)]
    pairs = [(i, j) for j in range(size) for i in range(j) if draw(st.integers(0, 3)) == 0]
    kinds, lag = st.sampled_from(["FS", "SS", "FF", "SF"][: 4 if lags else 1]), st.integers(-4 * lags, 3 * lags)
    links = [
        (*pair, draw(kinds), draw(lag), draw(st.none() | st.integers(3, 9)) if lags and not modes else None)
        for pair in pairs
    ]
    releases = draw(st.dictionaries(st.integers(0, size - 1), st.integers(0, 8), max_size=2 * lags))

    def in_unit(unit):
        return {
            "durations": [[duration * unit for duration, _ in own] for own in ways],
            "demands": [[row for _, row in own] for own in ways],
            "capacities": capacities,
            "links": [(i, j, kind, least * unit, most and most * unit) for i, j, kind, least, most in links],
            "releases": {j: time * unit for j, time in releases.items()},
        }

    return in_unit


ANY_PROJECT = projects(lags=False, modes=False) | projects() | projects(modes=False)


@pytest.mark.slow
@seeded
@given(projects(4, modes=False), st.sampled_from([7, 1000, 5_000_000]))
def test_another_unit_of_time_has_the_same_optimum(project, unit):
    first, other = solve([Instance(**project(1)), Instance(**project(unit))])
    assert other.makespan == (first.makespan and first.makespan * unit)


@pytest.mark.slow
@seeded
@given(ANY_PROJECT)
def test_every_schedule_is_feasible_and_shifted_left(project):
    result = solve(Instance(**project(1)))
    assume(result.start)
    assert check(result.instance, result.start, result.mode) == []
    assert reference.could_start_sooner(result) == []


@seeded
@given(ANY_PROJECT, st.sampled_from([1, 0.25]), st.sampled_from([".csv", ".tsv"]), st.data())
def test_a_written_table_is_read_back_equal(project, unit, suffix, data):
    arguments = project(unit)
    size = len(arguments["durations"])
    names = TEXT.filter(lambda name: not words.says(spelling.plain(name), "total"))  # such a row is ambiguous
    instance = Instance(**arguments, names=data.draw(st.lists(names, min_size=size, max_size=size)))
    assert parse(render(instance, suffix, "").encode(), "file", "x", encoding="utf-8") == instance


@seeded
@given(projects(lags=False), st.sampled_from([".sm", ".mm", ".rcp"]))
def test_a_written_benchmark_file_has_the_same_modes_and_critical_path(project, suffix):
    instance = Instance(**project(1))
    assume(suffix == ".mm" or instance.exact.modes is None)
    read = parse(render(instance, suffix, "").encode(), f"file{suffix}", "x")
    assert read.critical_path == instance.critical_path
    assert [own for own in read.modes if own[0].duration] == [own for own in instance.modes if own[0].duration]


@settings(seeded, max_examples=400)
@given(st.sampled_from([".csv", ".sm", ".mm", ".rcp", ".sch"]), st.data())
def test_a_damaged_file_is_read_or_refused_in_one_line(suffix, data):
    rng = np.random.default_rng(0)
    instance = reference.random_instance(rng, 5, kinds=2)
    instance = {".csv": reference.with_rules, ".mm": reference.with_modes}.get(suffix, lambda own, _: own)(
        instance, rng
    )
    text = render(instance, suffix, "").encode()
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        patch = data.draw(
            st.sampled_from([b"", b"[", b"]", b",", b"\n", b'"', b"-", b".", b"@", b"9" * 25, b"\0", b"x"])
        )
        text = text[:at] + patch + text[at + data.draw(st.sampled_from([0, 1, 5, 10**6])) :]
    refusal = None
    try:
        parse(text, f"file{suffix}", "x", encoding="utf-8")
    except InputError as error:
        refusal = str(error)
    assert refusal is None or (refusal.startswith("file") and "\n" not in refusal)
