"""Show the versions and the devices, test each device, and measure its speed."""

import argparse
import json
from typing import Any

from ..errors import printable
from . import options

EXAMPLES = """\
  rcpsp-jax doctor
  rcpsp-jax doctor --json

Please add its output to a bug report. The exit status is 1 if a device fails its self-check."""
FORMAT_VERSION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("output").add_argument("--json", action="store_true", help="print one JSON object")
    options.add_machine(parser)


def run(args: argparse.Namespace) -> int:
    from ..experiments.benchmarks import examination

    machine = options.machine(args)
    report = {"format_version": FORMAT_VERSION, **examination.installation(machine), "devices": []}
    if not args.json:
        print(", ".join(f"{name} {version}" for name, version in report["versions"].items() if version), flush=True)
    for device in examination.devices(machine):
        report["devices"].append(device)
        if not args.json:
            print(*map(printable, _lines(device)), sep="\n", flush=True)
    print(json.dumps(report) if args.json else "\n".join(["", *report["advice"]]).rstrip())
    return options.FAILED if any(device["self_check"] == "failed" for device in report["devices"]) else 0


def _lines(device: dict[str, Any]) -> list[str]:
    lines = ["", f"{device['device']}: {device.get('kind', 'it did not start')}"]
    if device["self_check"] == "failed":
        return [*lines, f"  self-check: failed: {device['why']}"]
    hybrid, eda = (device[f"{name}_passes_per_second"] for name in ("hybrid", "eda"))
    return [
        *lines,
        f"  kernels: {device['form']}: {device['why']}",
        "  self-check: passed",
        f"  passes per second, on 120 activities: hybrid {hybrid:,}, EDA {eda:,}",
    ]
