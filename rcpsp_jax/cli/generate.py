"""Write seeded random projects."""

import argparse
from pathlib import Path

from .. import formats
from ..errors import InputError
from ..model.generator import generate
from ..storage.files import write_text
from . import options, targets

EXAMPLES = """\
  rcpsp-jax generate --activities 60 --out project.sm
  rcpsp-jax generate --modes 3 --stocks 2 --out project.mm
  rcpsp-jax generate --activities 120 --resource-strength 0.2 --instances 50 --out my-set"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the project").add_argument
    add("--activities", type=int, default=30, metavar="N", help="without the two dummies (default: 30)")
    add("--resources", type=int, default=4, metavar="N", help="default: 4")
    add("--network-complexity", type=float, metavar="X", help="arcs per activity (default: 1.5)")
    add(
        "--resource-factor",
        type=float,
        default=0.5,
        metavar="X",
        help="share of resources an activity uses (default: 0.5)",
    )
    add("--resource-strength", type=float, default=0.3, metavar="X", help="0 is scarce and 1 ample (default: 0.3)")
    add("--modes", type=int, default=1, metavar="N", help="of each activity (default: 1)")
    add("--stocks", type=int, default=0, metavar="N", help="non-renewable resources (default: 0)")
    add("--stock-strength", type=float, default=0.5, metavar="X", help="0 is scarce and 1 ample (default: 0.5)")
    add("--seed", type=options.SEED, default=0, help="of the first instance; the others count up (default: 0)")
    add = parser.add_argument_group("output").add_argument
    add("--instances", type=options.whole(1, 10**6), default=1, metavar="N", help="default: 1")
    add(
        "--format",
        choices=[suffix[1:] for suffix in formats.WRITABLE],
        help="default: the file's ending, else sm, or mm with modes",
    )
    add("--out", metavar="PATH", help="a file with a format's ending, or a folder (default: standard output)")


def run(args: argparse.Namespace) -> int:
    out = Path(args.out) if args.out else None
    is_file = bool(out and out.suffix[1:].isalpha() and not out.is_dir())
    usual = ".mm" if args.modes > 1 or args.stocks else ".sm"
    suffix = f".{args.format}" if args.format else out.suffix.lower() if out and is_file else usual
    if args.instances > 1 and (is_file or not out):
        raise InputError("several instances need a folder as --out")
    targets.refuse_unwritable(args.out if is_file else None, [suffix] if args.format else formats.WRITABLE)
    for seed in range(args.seed, args.seed + args.instances):
        instance = generate(
            args.activities,
            resources=args.resources,
            network_complexity=args.network_complexity,
            resource_factor=args.resource_factor,
            resource_strength=args.resource_strength,
            seed=seed,
            modes=args.modes,
            stocks=args.stocks,
            stock_strength=args.stock_strength,
        )
        text = formats.render(instance, suffix, str(out))
        if out is None:
            print(text, end="")
            break
        target = out if is_file else out / f"{instance.name}{suffix}"
        if target.exists() and target.read_bytes() != text.encode():
            raise InputError(f"{target}: exists and holds something else; remove it or choose another --out")
        target.parent.mkdir(parents=True, exist_ok=True)
        write_text(target, text)
    return 0
