# mypy: ignore-errors
"""What the 32 threads of a list do together: in one instruction on a GPU, and in Warp's tiles on a CPU."""

from types import SimpleNamespace

import warp as wp

THREADS = 32


@wp.func_native("return __ballot_sync(~0u, flag);")
def _vote_on_gpu(flag: bool, thread: int) -> wp.uint32: ...


@wp.func_native("return __shfl_sync(~0u, value, owner);")
def _from_thread_on_gpu(value: int, owner: int, thread: int) -> int: ...


@wp.func_native("""
#if __CUDA_ARCH__ >= 800
return __reduce_min_sync(~0u, value);
#else
for (int apart = 16; apart > 0; apart /= 2) {
  value = wp::min(value, __shfl_xor_sync(~0u, value, apart));
}
return value;
#endif
""")
def _least_on_gpu(value: int) -> int: ...


@wp.func
def _vote(flag: bool, thread: int) -> wp.uint32:
    """Bit n is thread n's flag."""
    return wp.tile_sum(wp.tile(wp.where(flag, wp.uint32(1) << wp.uint32(thread), wp.uint32(0))))[0]


@wp.func
def _from_thread(value: int, owner: int, thread: int) -> int:
    """The owner's value."""
    return wp.tile_sum(wp.tile(wp.where(thread == owner, value, 0)))[0]


@wp.func
def _least(value: int) -> int:
    """The least of the threads' values."""
    return wp.tile_min(wp.tile(value))[0]


ON_GPU = SimpleNamespace(vote=_vote_on_gpu, from_thread=_from_thread_on_gpu, least=_least_on_gpu)
IN_TILES = SimpleNamespace(vote=_vote, from_thread=_from_thread, least=_least)
