"""The JAX settings under which the engine works, whichever the caller has chosen for their own code."""

import contextlib
from collections.abc import Iterator

import jax


@contextlib.contextmanager
def usual(x64: bool) -> Iterator[None]:
    """JAX's defaults, in this thread only. `x64` is the caller's, since their objective may need it."""
    with (
        jax.enable_x64(x64),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.transfer_guard("allow"),
        jax.disable_jit(False),
        jax.no_tracing(False),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.debug_key_reuse(False),
        jax.check_tracer_leaks(False),
        jax.legacy_prng_key("allow"),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
    ):
        yield
