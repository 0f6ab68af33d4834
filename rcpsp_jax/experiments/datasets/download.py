"""Finding the benchmark libraries' files, and fetching them when they are nowhere to be found."""

import io
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote

from ...errors import InputError, note, quote
from ...parsing.files import read_bytes, refuse_oversize
from ...storage.files import PathLike, cache_folder, replacing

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


class _Limits:
    """Ends a download that takes too long or grows too large. Pooch takes it for a progress bar."""

    total = 0

    def __init__(self) -> None:
        self._deadline = time.monotonic() + DEADLINE_SECONDS
        self._size = 0

    def update(self, size: int) -> None:
        self._size += size
        refuse_oversize(self._size, "what arrives")
        if time.monotonic() > self._deadline:
            raise InputError(f"it was not finished after {DEADLINE_SECONDS:g} s")

    def reset(self) -> None:
        self._size = 0

    def close(self) -> None:
        pass


def _download(url: str) -> bytes:
    if url.startswith("file://"):  # a mirror on a shared disk
        return read_bytes(unquote(url.removeprefix("file://")))
    import pooch

    print(f"downloading {url}", file=sys.stderr)
    arrived = io.BytesIO()
    try:
        pooch.HTTPDownloader(progressbar=_Limits(), timeout=_TIMEOUT_SECONDS)(url, arrived, None)
    except OSError as error:  # as are all of the library `requests`
        raise InputError(quote(error, 200)) from None
    return arrived.getvalue()
