"""Choosing a command, and turning its errors into one line and an exit status."""

import importlib
import itertools
import logging
import sys
from collections.abc import Sequence
from types import ModuleType

from ..errors import InputError, printable
from ..version import __version__
from .options import FAILED, INTERRUPTED, REFUSED, Parser, complain

_GROUPS = {
    "for a plan": ("solve", "check"),
    "for research": ("generate", "suite", "sweep", "compare", "bench"),
    "for this machine": ("doctor",),
}
_COMMANDS = tuple(itertools.chain(*_GROUPS.values()))


def _command(name: str) -> ModuleType:
    return importlib.import_module(f"{__package__}.{name}")


def _overview() -> str:
    """List each command with its first example."""

    def entry(name: str) -> str:
        return f"  {name:9} {_command(name).__doc__}\n{'':12}{_command(name).EXAMPLES.splitlines()[0]}\n"

    return "\n".join(f"{title}:\n{''.join(map(entry, names))}" for title, names in _GROUPS.items())


def make_parser(only: str | None = None) -> Parser:
    """Make the parser of all commands, or `only` of one, for which the others need not be imported."""
    parser = Parser(
        prog="rcpsp-jax",
        description="Find short schedules for projects with limited resources.",
        epilog=None if only else _overview(),
    )
    parser.add_argument("--version", action="version", version=f"rcpsp-jax {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", help="one of those below; each has its --help")
    for name in [only] if only else _COMMANDS:
        command = _command(name)
        own = commands.add_parser(name, description=command.__doc__, epilog=f"examples:\n{command.EXAMPLES}")
        command.add_arguments(own)
        own.set_defaults(command=command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    notes, logger = logging.StreamHandler(sys.stderr), logging.getLogger("rcpsp_jax")
    notes.setFormatter(logging.Formatter("note: %(message)s"))
    logger.addHandler(notes)
    words = sys.argv[1:] if argv is None else argv
    try:
        args = make_parser(words[0] if words and words[0] in _COMMANDS else None).parse_args(words)
        args.words = list(words)
        return int(args.command.run(args))
    except InputError as error:
        complain(error, words)
        return REFUSED
    except OSError as error:
        complain(printable(f"{error.filename}: {error.strerror}" if error.filename else str(error)))
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        logger.removeHandler(notes)
