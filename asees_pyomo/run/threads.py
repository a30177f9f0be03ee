"""One BLAS thread for our own algebra: the matrices are too small to gain from more, and results repeat exactly."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@contextmanager
def one_thread() -> Iterator[None]:
    """The limit holds for the whole process. The controller's own `limit` would cost a fifth of a projection."""
    counts = [(library, count) for library in _blas() if (count := library.get_num_threads()) not in (1, None)]
    try:
        for library, _ in counts:
            library.set_num_threads(1)
        yield
    finally:
        for library, count in counts:
            library.set_num_threads(count)


@cache
def _blas() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
