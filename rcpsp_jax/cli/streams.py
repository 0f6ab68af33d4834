"""Standard output and error that may be closed. Nobody is reading then, but files must still be written."""

import io
import os
import sys
from typing import Any

_DESCRIPTORS = {"stdin": 0, "stdout": 1, "stderr": 2}


class _Forgiving(io.FileIO):
    """Once its reader has gone, it drops what it is given."""

    is_unread = False

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            self.is_unread = True
            return len(data)


def prepare() -> None:
    """For a process of our own."""
    for name, descriptor in _DESCRIPTORS.items():
        given = getattr(sys, name)
        if given is None:  # it is closed, so the next file to be opened would take its place
            os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
        if name != "stdin":
            raw = _Forgiving(descriptor, "w", closefd=False)
            encoding = given.encoding if given else "utf-8"
            stream = io.TextIOWrapper(io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=True)
            setattr(sys, name, stream)


def output_is_unread() -> bool:
    raw = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return isinstance(raw, _Forgiving) and raw.is_unread
