"""Finding the benchmark libraries' files, and fetching them when they are nowhere to be found."""

import hashlib
import io
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from ...errors import InputError, note, quote
from ...parsing.files import read_bytes, refuse_oversize
from ...storage.files import PathLike, cache_folder, read_own, write_own

PSPLIB_URL = "https://www.om-db.wi.tum.de/psplib/"
ARRIVED = "what arrived"  # the source of a download that is being verified
_TIMEOUT_SECONDS = 30
DEADLINE_SECONDS = 180  # for a whole file, of 16 MB at most
Verify = Callable[[bytes, str], object]  # raises InputError


class File(NamedTuple):
    data: bytes
    source: str  # its path, or its address without any password

    def described(self) -> dict[str, str]:
        return {"source": self.source, "sha256": hashlib.sha256(self.data).hexdigest()}


def at_hand(name: str, data_dir: PathLike | None) -> File | None:
    """Read a file from `data_dir` or $RCPSP_JAX_DATA."""
    for origin, folder in ("--data-dir", data_dir), ("RCPSP_JAX_DATA", os.environ.get("RCPSP_JAX_DATA")):
        if folder and not Path(folder).is_dir():
            raise InputError(f"{folder}: {origin} is not a folder")
        if folder and (path := Path(folder, name)).is_file():
            return File(read_bytes(path), str(path))
    return None


def fetch(name: str, query: str, data_dir: PathLike | None, verify: Verify, base: str = PSPLIB_URL) -> File:
    """As `at_hand`, or else from the cache or the server at `base`. $RCPSP_JAX_URL takes the place of any server."""
    if found := at_hand(name, data_dir):
        return found
    cached = cache_folder() / "data" / name
    if cached.exists():
        try:
            if (data := read_own(cached)) is None:
                raise InputError(f"{cached}: it is another user's, or others may write to it")
            verify(data, str(cached))
            return File(data, str(cached))
        except InputError as error:
            note(f"{error}; fetching it again")

    url = os.environ.get("RCPSP_JAX_URL", base).rstrip("/") + "/" + query
    try:
        verify(data := _download(url), ARRIVED)
    except InputError as error:
        raise InputError(
            _public(
                f"{name} was not found, and downloading it failed ({error}). Fetch {url} and save it as {cached}, "
                "or in a folder that --data-dir or RCPSP_JAX_DATA names"
            )
        ) from None
    try:
        write_own(cached, data)
    except OSError as error:
        note(f"{cached}: could not be cached ({error.strerror})")
    return File(data, _public(url))


def _public(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)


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

    print(f"downloading {_public(url)}", file=sys.stderr)
    arrived = io.BytesIO()
    try:
        pooch.HTTPDownloader(progressbar=_Limits(), timeout=_TIMEOUT_SECONDS)(url, arrived, None)
    except OSError as error:  # as are all of the library `requests`
        raise InputError(quote(error, 200)) from None
    return arrived.getvalue()
