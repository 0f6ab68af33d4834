"""Finding the benchmark libraries' files, and fetching them when they are nowhere to be found."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from pathlib import Path

from ..errors import InputError, note
from ..formats.files import read_bytes
from ..model import limits
from ..storage.files import PathLike, cache_folder, replacing

PSPLIB_URL = "https://www.om-db.wi.tum.de/psplib/"
_TIMEOUT_SECONDS = 30
DEADLINE_SECONDS = 180  # for a whole file, of 16 MB at most
Verify = Callable[[bytes, str], object]  # raises InputError


def at_hand(name: str, data_dir: PathLike | None) -> tuple[bytes, str] | None:
    """A file's bytes and its path, from `data_dir` or $RCPSP_JAX_DATA."""
    for origin, folder in ("--data-dir", data_dir), ("RCPSP_JAX_DATA", os.environ.get("RCPSP_JAX_DATA")):
        if folder and not Path(folder).is_dir():
            raise InputError(f"{folder}: {origin} is not a folder")
        if folder and (path := Path(folder, name)).is_file():
            return read_bytes(path), str(path)
    return None


def fetch(
    name: str, query: str, data_dir: PathLike | None, verify: Verify, base: str = PSPLIB_URL
) -> tuple[bytes, str]:
    """As `at_hand`, or else from the cache or the server at `base`. $RCPSP_JAX_URL takes the place of any server."""
    if found := at_hand(name, data_dir):
        return found
    cached = cache_folder() / "data" / name
    if cached.is_file():
        try:
            verify(data := read_bytes(cached), str(cached))
            return data, str(cached)
        except InputError as error:
            note(f"{error}; fetching it again")

    url = os.environ.get("RCPSP_JAX_URL", base).rstrip("/") + "/" + query
    try:
        verify(data := _download(url), "what arrived")
    except InputError as error:
        raise InputError(
            f"{name} was not found, and downloading it failed ({error}). Fetch {url} and save it as {cached}, "
            "or in a folder that --data-dir or RCPSP_JAX_DATA names"
        ) from None
    try:
        cached.parent.mkdir(parents=True, exist_ok=True)
        with replacing(cached) as file:
            file.write(data)
    except OSError as error:
        note(f"{cached}: could not be cached ({error.strerror})")
    return data, name


def _download(url: str) -> bytes:
    """A socket's timeout starts anew with each byte, so a thread does the work and is given up at the deadline."""
    print(f"downloading {url}", file=sys.stderr)
    outcome: Future[bytes] = Future()

    def work() -> None:
        try:
            outcome.set_result(_read(url, outcome.done))
        except Exception as error:
            with contextlib.suppress(InvalidStateError):
                outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        return outcome.result(DEADLINE_SECONDS)
    except TimeoutError:
        outcome.cancel()
        raise InputError(f"it was not finished after {DEADLINE_SECONDS:g} s") from None


def _read(url: str, given_up: Callable[[], bool]) -> bytes:
    import http.client
    import urllib.error
    import urllib.request

    data = bytearray()
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            while len(data) <= limits.FILE_BYTES and not given_up() and (piece := response.read1(1 << 16)):
                data += piece
            promised = int(response.headers.get("Content-Length", len(data)))
    except (OSError, ValueError, http.client.HTTPException) as error:
        if isinstance(error, urllib.error.HTTPError):  # it holds the connection
            error.close()
        raise InputError(str(getattr(error, "reason", error))) from None
    if len(data) != promised or len(data) > limits.FILE_BYTES:
        raise InputError(f"{len(data):,} of {promised:,} bytes arrived")
    return bytes(data)
