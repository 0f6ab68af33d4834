"""An output folder: its manifest, its lock, and the finished searches from which a run resumes."""

import json
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...parsing.files import read_bytes
from ...storage import locks
from ...storage.files import PathLike, write_text
from .identity import refuse_other_run

FORMAT_VERSION = 1
Key = tuple[int, int, int]  # configuration, instance, run
_WITH_CHECKSUMS = """
    SELECT results.rowid, configuration, instance, run, CAST(record AS BLOB), crc
    FROM results NOT INDEXED LEFT JOIN checksums USING (configuration, instance, run)"""
_OUTPUTS = (
    "results.csv",
    "instances.csv",
    "times.csv",
    "schedules.jsonl",
    "history.jsonl",
    "summary.txt",
    "convergence.png",
    "groups.png",
    "sweep.csv",
    "ranking.csv",
    "main_effects.csv",
    "main_effects.png",
    "best.toml",
    "records.jsonl",
    "progress.sqlite",
)


def _checksum(key: Key, record: bytes) -> int:
    return zlib.crc32(record, zlib.crc32(repr(key).encode()))


def read_manifest(folder: PathLike) -> dict[str, Any]:
    path = Path(folder, "run.json")
    try:
        manifest = json.loads(read_bytes(path))
        version = manifest["format_version"]
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError):
        raise InputError(f"{path}: damaged, or not written by rcpsp-jax") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: format_version {version!r} is not one that this release reads ({FORMAT_VERSION})")
    return dict(manifest)


class Store:
    """Holds the folder's lock until it is closed. `identity` is all that the results depend on."""

    def __init__(self, folder: PathLike, identity: dict[str, Any]) -> None:
        self.folder = Path(folder)
        self.manifest = {"format_version": FORMAT_VERSION, **json.loads(json.dumps(identity))}
        with ExitStack() as held:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                self._lease, has_locks = held.enter_context(locks.exclusive(self.folder))
            except TimeoutError:
                raise InputError(
                    f"{folder}: another process is writing here; wait for it, or choose another --out"
                ) from None
            except OSError as error:
                raise InputError(f"{folder}: cannot be used as the output folder: {error.strerror}") from None
            self._claim()
            # Where SQLite's own locks are missing it would claim to be locked. The folder's lease stands in for them.
            address = (self.folder / "progress.sqlite").resolve().as_uri() + "?nolock=1" * (not has_locks)
            with self._errors():
                self._database = held.enter_context(closing(sqlite3.connect(address, uri=True)))
                self._database.executescript(f"""
                    CREATE TABLE IF NOT EXISTS results (
                        configuration, instance, run, record, PRIMARY KEY (configuration, instance, run));
                    CREATE TABLE IF NOT EXISTS checksums (
                        configuration, instance, run, crc, PRIMARY KEY (configuration, instance, run));
                    CREATE TABLE IF NOT EXISTS seconds (compile, solve);
                    PRAGMA user_version = {FORMAT_VERSION};""")
                self._before = self._database.execute("SELECT total(compile), total(solve) FROM seconds").fetchone()
            self._held = held.pop_all()
        self.seconds: tuple[float, float] = self._before

    def _claim(self) -> None:
        if (self.folder / "run.json").exists():
            stored = read_manifest(self.folder)
            runs = self.manifest.get("runs", 0)
            more = {"runs": runs, "complete": False} if runs > stored.get("runs", runs) else {}  # runs may be added
            refuse_other_run(self.folder, stored | more, self.manifest)
            self.manifest = stored | more
        elif foreign := [name for name in _OUTPUTS if (self.folder / name).exists()]:
            raise InputError(f"{self.folder}: holds a {foreign[0]} from an unknown run; choose another --out")
        else:
            self.describe(complete=False)
        for draft in self.folder.glob("." + "?" * 32 + ".tmp"):  # left by a kill in the middle of a write
            draft.unlink()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        path = str(self.folder / "progress.sqlite")
        try:
            yield
        except sqlite3.OperationalError as error:
            raise OSError(0, f"{error}; once that is mended, the same command goes on where it stopped", path) from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"{path}: {error}; delete it to run everything again") from None

    def describe(self, **facts: Any) -> None:
        self.manifest |= facts
        write_text(self.folder / "run.json", json.dumps(self.manifest, indent=2) + "\n")

    def save(self, finished: list[tuple[Key, str]], compile_seconds: float, solve_seconds: float) -> None:
        """Add searches, each with its record as JSON, in one transaction. The seconds are this process's so far."""
        self.seconds = self._before[0] + compile_seconds, self._before[1] + solve_seconds
        if self._lease.compromise:
            raise OSError(0, "another process has taken over this folder, since this one seemed dead", str(self.folder))
        rows = [(*key, record) for key, record in finished]
        with self._errors(), self._database:
            self._database.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)", rows)
            self._vouch_for([(key, record.encode()) for key, record in finished])
            self._database.execute("DELETE FROM seconds")
            self._database.execute("INSERT INTO seconds VALUES (?, ?)", self.seconds)

    def _vouch_for(self, records: list[tuple[Key, bytes]]) -> None:
        rows = [(*key, _checksum(key, record)) for key, record in records]
        self._database.executemany("INSERT OR REPLACE INTO checksums VALUES (?, ?, ?, ?)", rows)

    def drop_damaged(self, is_sound: Callable[[Key, bytes], bool]) -> int:
        """Delete the records that have changed since they were saved, and count them.

        Releases up to 0.4 kept no checksums. `is_sound` judges their records, which then get one.
        """
        with self._errors(), self._database:
            has_checksums = self._database.execute("SELECT 1 FROM checksums LIMIT 1").fetchone()
            damaged = []
            unvouched = []
            for row, *key, record, crc in self._database.execute(_WITH_CHECKSUMS):
                if not has_checksums and is_sound(tuple(key), record):
                    unvouched.append((tuple(key), record))
                elif crc != _checksum(tuple(key), record or b""):
                    damaged.append([row])
            if damaged:  # the index does not lead to a row whose key has changed
                self._database.execute("REINDEX")
            self._database.executemany("DELETE FROM results WHERE rowid = ?", damaged)
            self._vouch_for(unvouched)
        return len(damaged)

    def done(self) -> Iterator[Key]:
        with self._errors():
            yield from self._database.execute("SELECT configuration, instance, run FROM results")

    def any_has(self, field: str) -> bool:
        """Whether some record has this field. None holds text of the user's, so its quoted name tells."""
        with self._errors():
            question = "SELECT 1 FROM results WHERE instr(record, ?) LIMIT 1"
            return self._database.execute(question, [f'"{field}":']).fetchone() is not None

    def records(self) -> Iterator[tuple[Key, dict[str, Any]]]:
        with self._errors():
            for configuration, instance, run, text in self._database.execute("SELECT * FROM results ORDER BY 1, 2, 3"):
                yield (configuration, instance, run), json.loads(text)

    def close(self) -> None:
        self._held.close()
