"""`rcpsp-jax suite`, from a checkout."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from rcpsp_jax.cli import entry

    entry(["suite", *sys.argv[1:]])
