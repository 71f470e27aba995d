"""The pass on a Dask cluster: `collect` on each file or run of row groups, and `merge` in a tree."""

import logging
import pickle
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple
from warnings import catch_warnings, filterwarnings

import numpy as np

from interscan.cells.budget import Budget
from interscan.cells.cache import Cache
from interscan.cells.merging import merge
from interscan.cells.relabel import in_declared_order, listing, occurring
from interscan.cells.summarise import Collected, collect
from interscan.cells.summary import Summary
from interscan.encode.folding import Folding
from interscan.encode.rows import RowReader
from interscan.errors import InterscanError, OptionError
from interscan.logs import logging_as
from interscan.messages import Notices, counted, first_line, logger
from interscan.options import LogOptions
from interscan.read.dataset import Dataset
from interscan.read.sources.checksum import Digests
from interscan.version import __version__

_CONNECT_SECONDS = 5
# How long a job goes on waiting while the scheduler has no worker at all.
_IDLE_SECONDS = 30
_START_SECONDS = 120
_FAN_IN = 4
_POLL_SECONDS = 0.1


class Counted(NamedTuple):
    """A summary, and the warnings and the checksums of files that came with it."""

    summary: Summary
    warnings: list[str]
    checksums: dict[str, Digests]


def check_version(version: str) -> None:
    """On a worker, before anything of the client's is unpickled."""
    if version != __version__:
        raise InterscanError(
            f"a worker has interscan {__version__}, but this is {version}.", "Install the same everywhere."
        )


def count_share(
    job: bytes, share: bytes, version: str, cache: Cache | None = None
) -> tuple[Collected, Budget, Counted]:
    """On a worker. Each task unpickles the plan for itself, since counting adds late levels to it."""
    check_version(version)
    reader, folding, budget, expected = pickle.loads(job)
    dataset = pickle.loads(share)
    # Warnings go back with the summary, for the client to show.
    with logging_as(LogOptions(quiet=True)):
        reader = replace(reader, plan=replace(reader.plan, dataset=dataset))
        collected = collect(reader, folding, budget, lambda _: None, cache)
    # No part pools a level that the plan expects, so one that is absent here must not be taken for pooled.
    summary = in_declared_order(listing(collected.summary, expected), reader.factors)
    return collected, budget, Counted(summary, dataset.notices.warnings, dataset.checksums)


def _count(job: bytes, share: bytes, version: str) -> Counted:
    return count_share(job, share, version)[-1]


def join(*parts: Counted) -> Counted:
    summary = merge([part.summary for part in parts], Notices(silent=True))
    warnings = list(dict.fromkeys(warning for part in parts for warning in part.warnings))
    return Counted(summary, warnings, {name: found for part in parts for name, found in part.checksums.items()})


def rows_read(part: Counted) -> int:
    return part.summary.rows_used + sum(part.summary.dropped.values())


def finished(whole: Counted, notices: Notices) -> Summary:
    for warning in whole.warnings:
        notices.warn(warning)
    # Merging one summary puts its levels in order, also where there was only one part.
    return occurring(merge([whole.summary], notices))


def pickled(value: object) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(value)


def pickled_work(
    reader: RowReader, folding: Folding, budget: Budget, shares: Sequence[Dataset], client: Any
) -> tuple[bytes, list[bytes]]:
    """The job and its shares. The plan is made here and sent out, so every worker uses the same bins and roles."""
    logger.info(f"counting {counted(len(shares), 'part')} on {counted(len(client.nthreads()), 'worker')}.")
    return pickled_job(reader, folding, budget, shares), list(map(pickled, shares))


def pickled_job(reader: RowReader, folding: Folding, budget: Budget, shares: Sequence[Dataset]) -> bytes:
    # Dask gives each task one thread.
    own = replace(budget, rows=budget.rows / len(shares), resources=replace(budget.resources, threads=1))
    light = replace(reader, plan=replace(reader.plan, dataset=shares[0], observed=[], sampled=[]))
    expected = {item.name: item.levels(np.ones(item.size))[0].labels for item in reader.factors}
    return pickled((light, folding, own, expected))


def collect_on_cluster(
    address: str, reader: RowReader, folding: Folding, budget: Budget, progress: Callable[[int], None]
) -> Summary:
    dataset = reader.plan.dataset
    with connected(address, reader, budget) as client, failing_clearly(address):
        shares = list(dataset.shares(2 * sum(client.nthreads().values())))
        work, pickled_shares = pickled_work(reader, folding, budget, shares, client)
        job = client.submit(bytes, work, pure=False)
        futures = [client.submit(_count, job, share, __version__, pure=False) for share in pickled_shares]
        sizes = [client.submit(rows_read, future) for future in futures]
        while len(futures) > 1:
            futures = [client.submit(join, *futures[at : at + _FAN_IN]) for at in range(0, len(futures), _FAN_IN)]
        while not futures[0].done():
            for size in [size for size in sizes if size.done()]:
                sizes.remove(size)
                with suppress(TimeoutError):  # Its worker has just died.
                    progress(size.result(_POLL_SECONDS) if size.status == "finished" else 0)
            time.sleep(_POLL_SECONDS)
            wait_for_workers(client, address)
        whole: Counted = result_of(futures[0], client, address)
    dataset.adopt_checksums(whole.checksums)
    return finished(whole, dataset.notices)


def result_of(future: Any, client: Any, address: str) -> Any:
    """The worker that holds it may die, and the last worker too."""
    seconds = _CONNECT_SECONDS
    while True:
        with suppress(TimeoutError):
            return future.result(seconds)
        wait_for_workers(client, address)
        seconds *= 2


def wait_for_workers(client: Any, address: str) -> dict[str, int]:
    """Each worker's threads, once there is any."""
    deadline = time.monotonic() + _IDLE_SECONDS
    while not (threads := client.nthreads()):
        if time.monotonic() > deadline:
            raise InterscanError(
                f"the scheduler at {address} has had no worker for {_IDLE_SECONDS} s.",
                f"Start some: dask worker {address}",
            )
        time.sleep(0.2)
    return threads


@contextmanager
def connected(address: str, reader: RowReader, budget: Budget) -> Iterator[Any]:
    """A client of a cluster that has workers, and can reach the reader's input."""
    try:
        import dask
        import distributed
    except ImportError:
        raise OptionError(
            "--cluster needs Dask.", 'Install interscan with its extra: pip install ".[dask]".', option="cluster"
        ) from None
    if not reader.plan.dataset.is_in_files:
        raise OptionError(
            "workers read the files for themselves, so --cluster takes no stream, data frame or workbook.",
            "Save the data as Parquet or CSV, where every worker can reach it.",
            option="cluster",
        )
    with ExitStack() as cleanup:
        cleanup.enter_context(dask.config.set({"distributed.comm.timeouts.connect": f"{_CONNECT_SECONDS}s"}))
        # Dask warns of every library whose version differs. Ours is checked by each task.
        cleanup.enter_context(catch_warnings())
        filterwarnings("ignore", module="distributed")
        # What goes wrong reaches the user as our own error, not as Dask's log.
        theirs = logging.getLogger("distributed")
        cleanup.callback(theirs.setLevel, theirs.level)
        theirs.setLevel(logging.CRITICAL)
        try:
            where: Any = address
            if address == "local":
                scratch = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="interscan-"))
                cleanup.enter_context(dask.config.set({"temporary-directory": scratch}))
                settings = {
                    "threads_per_worker": 1,
                    "host": "127.0.0.1",
                    "dashboard_address": None,
                    "worker_dashboard_address": None,
                    "silence_logs": logging.CRITICAL,
                }
                where = cleanup.enter_context(
                    distributed.LocalCluster(
                        n_workers=0,
                        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                        **settings,
                    )
                )
            client = cleanup.enter_context(distributed.Client(where, timeout=_CONNECT_SECONDS, set_as_default=False))
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise InterscanError(
                f"cannot reach a Dask scheduler at {address} ({first_line(error)}).",
                "Check the address, and that dask scheduler is running there.",
            ) from None
        with failing_clearly(address):
            if address == "local":
                # Only now, so that a signal during their start finds a cluster to close.
                where.scale(budget.resources.threads)
                client.wait_for_workers(budget.resources.threads, timeout=_START_SECONDS)
            wait_for_workers(client, address)
        yield client


@contextmanager
def failing_clearly(address: str) -> Iterator[None]:
    try:
        yield
    except InterscanError:
        raise
    except Exception as error:  # Dask passes on lost connections, dead workers and missing modules in many forms.
        raise InterscanError(
            f"the cluster at {address} failed ({type(error).__name__}: {str(error).strip()[:200]}).",
            "Check that the scheduler runs, and that its workers have interscan, enough memory, "
            "and the files at the same paths.",
        ) from None
