"""Measure passes, scenarios and environment steps a second on this machine, and against other solvers."""

import argparse
import dataclasses
import json

from ..engine.hardware import placement
from ..engine.opening import open_engine
from ..errors import InputError
from ..experiments.datasets import open_set
from ..formats.printing import render
from ..storage.files import write_text
from . import options, sets, targets

EXAMPLES = """\
  rcpsp-jax bench --json bench.json
  rcpsp-jax bench --set j120-sample --peers --plot peers.png
  rcpsp-jax bench --compile-for a100"""
_PARTS = ("decoder", "search", "rollouts", "quality", "feeding", "interfaces")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    count = options.whole(1, 10**6)
    add = parser.add_argument_group("what to measure").add_argument
    add(
        "--sizes",
        type=options.whole(2, 10_000),
        nargs="+",
        metavar="N",
        help="activities of generated instances (default: 30 60 120 300; for interfaces, 30 300 3000)",
    )
    add(
        "--batches",
        type=count,
        nargs="+",
        default=[1, 16, 128],
        metavar="N",
        help="lists a decoder call, and searches a call to the engine (default: 1 16 128)",
    )
    add("--schedules", type=count, metavar="N", help="the budget of each search (default: 1000; 5000 to compile for)")
    add(
        "--only",
        choices=_PARTS,
        nargs="+",
        help="the parts to run (default: the first three; --peers adds quality)",
    )
    add("--peers", action="store_true", help="also a plain JAX decoder, a numba decoder and CP-SAT, where installed")
    add(
        "--peer-seconds",
        type=options.whole(1, 10**5),
        nargs="+",
        default=[1, 5],
        metavar="S",
        help="CP-SAT's and our time for each instance (default: 1 5)",
    )
    add("--compile-for", choices=["a100"], help="time nothing, but count what a generation costs on that GPU")
    output = parser.add_argument_group("output")
    add = output.add_argument
    add("--json", metavar="FILE", help="also write the figures as JSON")
    add("--plot", metavar="FILE", help="draw deviation against wall time")
    targets.add_force(output)
    sets.add_data(parser, required=False)
    options.add_machine(parser)


def run(args: argparse.Namespace) -> int:
    parts = args.only or _PARTS[: 3 + args.peers]
    targets.refuse_loss(args.json, targets.BENCHMARKS, [args.set], force=args.force)
    targets.refuse_loss(args.plot, targets.PICTURES, [args.set], force=args.force)
    if args.plot and "quality" not in parts:
        raise InputError("--plot draws the quality part; add --peers or --only quality")
    machine, chosen = options.machine(args), open_set(args.set, args.data_dir) if args.set else None

    parts = [*parts, *["gpu_feeding"] * ("feeding" in parts)]
    if args.compile_for:
        parts, machine = ["compiled", "warp_kernels"], dataclasses.replace(machine, plan="cpu", kernels="auto")
        placement.configure(accelerated=False, keep_plugins=True)
        import jax  # noqa: F401  # now, so that those settings stay
    if machine.plan == "auto" and placement.gpus(machine)[0]:  # a benchmark is there to measure the fastest device
        machine = dataclasses.replace(machine, plan="gpu")
    engine = open_engine(machine)

    from ..experiments.benchmarks import parts as benchmarks

    machine, schedules = (
        dataclasses.replace(machine, kernels=args.kernels),
        args.schedules or (5000 if args.compile_for else 1000),
    )
    bench = benchmarks.Bench(
        machine, engine, chosen, args.sizes, args.batches, schedules, args.peers, args.peer_seconds
    )
    report = bench.header()
    for part in parts:
        report[part] = getattr(bench, part)()
        if args.json:
            write_text(args.json, json.dumps(report, indent=2) + "\n")
        if report[part]:
            print(f"\n{part}\n{render(report[part])}", flush=True)
    if args.plot:
        benchmarks.plot_quality(report, args.plot)
    return 0
