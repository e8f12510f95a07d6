"""Starts the cluster that a study's [cluster] table describes, and shuts it down afterwards."""

import inspect
import logging
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import scanner
from pipelines.study import require_known
from pipelines.terminal import tell

QUEUES = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster", "lsf": "LSFCluster"}
LOOPBACK = "127.0.0.1"
ANY_LOOPBACK_PORT = f"{LOOPBACK}:0"


@contextmanager
def started(table: Mapping[str, Any]) -> Iterator[Any]:
    """A client of the cluster, once it has a worker."""
    from distributed import Client

    with described(table) as cluster, Client(cluster, set_as_default=False) as client:
        if str(table["kind"]).lower() in QUEUES:
            _submit(cluster, table.get("jobs", 1))
        client.wait_for_workers(1)
        yield client


def check_table(table: Mapping[str, Any]) -> None:
    kind, jobs = str(table.get("kind", "")).lower(), table.get("jobs", 1)
    require_known([kind], [*QUEUES, "local"], "kind of [cluster]")
    if type(jobs) is not int or jobs < 1:
        raise scanner.ScannerError(f"[cluster]: jobs must be a positive whole number, not {jobs!r}")


def described(table: Mapping[str, Any]) -> Any:
    """The cluster, with no batch job submitted yet."""
    check_table(table)
    kind = table["kind"].lower()
    options = {key: value for key, value in table.items() if key not in ("kind", "jobs")}
    try:
        return _local(table.get("jobs"), options) if kind == "local" else _queued(kind, options)
    except (TypeError, ValueError, RuntimeError) as error:
        reason = " ".join(str(error.__cause__ or error).split())
        raise scanner.ScannerError(f"[cluster]: {reason}") from None


def _local(jobs: int | None, options: dict[str, Any]) -> Any:
    from distributed import LocalCluster

    require_known(options, ("n_workers", "threads_per_worker", "memory_limit"), "key in [cluster]")
    return LocalCluster(
        **({"n_workers": jobs} | options),
        host=LOOPBACK,
        dashboard_address=ANY_LOOPBACK_PORT,
        worker_dashboard_address=ANY_LOOPBACK_PORT,
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
    )


def _queued(kind: str, options: dict[str, Any]) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise scanner.ScannerError(
            "[cluster] needs dask-jobqueue; install this package's `cluster` extra, or pass "
            "--workers N to run here"
        ) from None
    queue = getattr(dask_jobqueue, QUEUES[kind])
    takers = (queue, dask_jobqueue.JobQueueCluster, queue.job_cls, dask_jobqueue.core.Job)
    known = [name for taker in takers for name in inspect.signature(taker).parameters]
    require_known(options, dict.fromkeys(known), "key in [cluster]")
    if not shutil.which(queue.job_cls.submit_command):
        raise scanner.ScannerError(
            f"[cluster]: {queue.job_cls.submit_command} is not on this machine; run the study on "
            "the cluster, or pass --workers N to run here"
        )
    # The workers must reach the scheduler, but nobody needs its web pages.
    scheduler = {"dashboard": False, "dashboard_address": ANY_LOOPBACK_PORT}
    options["scheduler_options"] = scheduler | options.get("scheduler_options", {})
    return queue(**({"processes": 1} | options))  # the kernels' threads run side by side


def _submit(cluster: Any, jobs: int) -> None:
    async def submitted() -> None:
        cluster.scale(jobs=jobs)
        await cluster  # scale alone would only log that the queue refused a job

    try:
        cluster.sync(submitted)
    except RuntimeError as error:
        reason = str(error).rpartition("stderr:")[2]
        raise scanner.RunError(f"the queue refused the job: {' '.join(reason.split())}") from None
    cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)  # replaces those that are pre-empted
    tell(f"submitted {jobs} jobs; waiting for one to start (if none does, read their logs)")
