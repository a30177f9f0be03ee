"""The `--dask` flag."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

CONNECT_SECONDS = 10


@contextmanager
def dask_options(address: str | None, workers: int | None) -> Iterator[dict[str, Any]]:
    """The options that run f on the cluster at `address`, by default on all of its threads."""
    if address is None:
        yield {}
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--dask needs Dask. Install it with: pip install distributed") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ValueError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not (threads := sum(client.nthreads().values())):
            advice = "" if workers else " Without --workers, the run will use one at a time."
            click.echo(f"The cluster at {address} has no workers yet. Waiting for them.{advice}", err=True)
        yield {"executor": client.get_executor(), "workers": workers or max(threads, 1)}
