"""Spreading work over this process, local processes or a Dask cluster."""

import contextlib
from collections.abc import Iterator

from surefoot.envs.core.errors import InputError
from surefoot.envs.core.keywords import integer
from surefoot.evaluation.parallel.cluster import connect
from surefoot.evaluation.parallel.pool import LocalPool, Pool


@contextlib.contextmanager
def open_pool(workers: int, cluster: object = None) -> Iterator[Pool]:
    """That many local workers, or else a Dask scheduler's address, cluster or client."""
    workers = integer(1, 4096)("workers", workers)
    if cluster is None:
        yield LocalPool(workers) if workers > 1 else Pool()
        return
    if workers > 1:
        raise InputError("Give workers or a cluster, not both. A cluster brings its own workers.")
    with connect(cluster) as pool:
        yield pool
