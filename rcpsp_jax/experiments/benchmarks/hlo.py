"""Launches and memory traffic, read from the text of a compiled program."""

import math
import re
from dataclasses import dataclass

_COMPUTATION = re.compile(r"(?ms)^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}")
_INSTRUCTION = re.compile(r"(?m)^\s*(?:ROOT )?%(\S+) = (.*?) ([a-z][\w-]*)\(([^)]*)\)(.*)$")
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all", "opt-barrier", "add-dependency"}


@dataclass
class Cost:
    launches: int = 0
    bytes_moved: int = 0  # each launch reads all of its operands and writes all of its results
    open_loops: int = 0  # whose trips depend on the data. Each is counted once, and asks the host after every trip


def _bytes(shape: str) -> int:
    arrays = re.findall(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]", shape)
    return sum(int(bits or 8) // 8 * math.prod(int(n) for n in lengths.split(",") if n) for bits, lengths in arrays)


def cost(text: str) -> Cost:
    found, total = _COMPUTATION.findall(text), Cost()
    bodies = {name: _INSTRUCTION.findall(body) for _, name, body in found}

    def add(computation: str, times: int) -> None:
        sizes = {name: _bytes(shape) for name, shape, *_ in bodies[computation]}
        for name, _, operation, operands, rest in bodies[computation]:
            if operation in ("while", "conditional", "call"):
                trips = re.search(r'"known_trip_count":\{"n":"(\d+)"', rest)
                total.open_loops += operation == "while" and not trips
                skipped = re.findall(r"condition=%([\w.-]+)", rest) if trips else []  # XLA then counts on the host
                for inner in re.findall(r"%([\w.-]+)", rest.partition("metadata=")[0]):
                    if inner in bodies and inner not in skipped:
                        add(inner, times * (int(trips[1]) if trips else 1))
            elif operation not in _FREE and not operation.endswith("-done"):
                total.launches += times
                total.bytes_moved += times * (sizes[name] + sum(sizes[n] for n in re.findall(r"%([\w.-]+)", operands)))

    add(next(name for entry, name, _ in found if entry), 1)
    return total
