"""`rcpsp-jax suite`, from a checkout."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).resolve().parents[1]))  # an installed copy goes first: it has the kernels
    from rcpsp_jax.cli import entry

    entry(["suite", *sys.argv[1:]])
