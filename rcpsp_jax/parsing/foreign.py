"""Files that we do not read: naming their format, and what to do next."""

import re

from ..errors import InputError

_AS_TABLE = "with the columns id, duration and predecessors"
_OFFICE = b"\xd0\xcf\x11\xe0"
_TEXTS = (
    (r"\A\s*<(?:\?xml|!DOCTYPE|html)", f"XML or HTML; export the tasks as .csv or .xlsx, {_AS_TABLE}"),
    (
        r"(?m)^\s*\w+\s*=\s*(?:\[\||\[[^\]]*\]\s*;|\d+\s*;)",
        f"MiniZinc data; write the tasks as a .csv table, {_AS_TABLE}",
    ),
    (
        r"\A\s*(?:\{\s*\"|\[\s*\{)",
        f"JSON; write the tasks as a .csv table, {_AS_TABLE}, or build an Instance in Python",
    ),
)


def _refusal(source: str, what: str) -> InputError:
    name, _, advice = what.partition("; ")
    return InputError(f"{source}: this is {name}, which rcpsp-jax does not read; {advice}")


def refuse_binary(data: bytes, source: str) -> None:
    if data.startswith(_OFFICE):
        raise _refusal(source, "an old (.xls) or password-protected Office file; save it as .xlsx or .csv")
    if data.startswith(b"PK") and b"opendocument" in data[:200]:
        raise _refusal(source, "an OpenDocument spreadsheet (.ods); use File > Save As, and save it as .xlsx or .csv")


def refuse_text(content: str, source: str) -> None:
    for pattern, what in _TEXTS:
        if re.search(pattern, content[:20_000]):
            raise _refusal(source, what)
