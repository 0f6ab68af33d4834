"""Reading what the commands write."""

import csv
import sqlite3
from contextlib import closing, suppress


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def saved(folder):
    """How many searches a folder holds so far."""
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"file:{folder}/progress.sqlite?mode=ro", uri=True)) as database,
    ):
        return database.execute("SELECT count(*) FROM results").fetchone()[0]
    return 0


def results(folder):
    return [(folder / name).read_bytes() for name in ("results.csv", "schedules.jsonl", "history.jsonl")]
