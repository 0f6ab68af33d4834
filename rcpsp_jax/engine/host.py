"""The host's share of a batch's work: checking results and reading instances. A GPU should not wait for it."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from ..kernels.arrays import option
from .compiling import jax_settings

Task = Callable[[], None]


@contextlib.contextmanager
def host_work(read_ahead: Callable[[], bool], *, aside: bool) -> Iterator[Callable[[Task], None]]:
    """Give a function that does a task: at once, or `aside` on another thread, which then reads ahead until the next.

    A while loop of XLA's holds up the thread that calls it, on a GPU too. So that thread cannot do both.
    """
    if not aside:
        yield lambda task: task()
        return
    x64 = option("jax_enable_x64")
    is_needed = threading.Event()
    under_way: list[Future[None]] = []

    def work(task: Task) -> None:
        with jax_settings.usual(x64):
            task()
        while not is_needed.is_set() and read_ahead():
            pass

    def finish() -> None:
        is_needed.set()
        while under_way:
            under_way.pop().result()
        is_needed.clear()

    def submit(task: Task) -> None:
        finish()
        under_way.append(helper.submit(work, task))

    with ThreadPoolExecutor(1) as helper:
        submit(lambda: None)
        try:
            yield submit
        finally:
            finish()
