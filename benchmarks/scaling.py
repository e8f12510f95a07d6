"""How the time changes with the cores, the store, the points and the steps."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from distributed import Client, LocalCluster

import scanner
from benchmarks.measuring import Figure, best_times
from benchmarks.workloads import DEFAULTS, EVERY_STEP

HERD = DEFAULTS["herd"]


@contextmanager
def cluster(workers: int) -> Iterator[Client]:
    addresses = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            silence_logs=logging.ERROR,
            scheduler_kwargs={"dashboard": False},
            **addresses,
        ) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def _ratio(name: str, calls: dict[str, partial[object]], rounds: int, **target: float) -> Figure:
    best = best_times(calls, rounds)
    first, second = best.values()
    detail = ", ".join(f"{label} {taken:.2f} s" for label, taken in best.items())
    return Figure(name, first / second, detail=detail, **target)


def figures() -> Iterator[Figure]:
    calls = {f"{count}": partial(HERD.scan, workers=count) for count in (1, 2)}
    yield _ratio("two threads against one", calls, 3, at_least=1.85)
    with cluster(1) as one, cluster(2) as two:
        calls = {"1": partial(HERD.scan, client=one), "2": partial(HERD.scan, client=two)}
        yield _ratio("two distributed workers against one", calls, 3, at_least=1.85)
        yield _scheduler_cost(two)

    large = replace(HERD, side=1024)
    with TemporaryDirectory() as folder:
        stored = partial(large.scan, workers=2, store=folder, overwrite=True)
        calls = {"zarr": stored, "memory": partial(large.scan, workers=2)}
        yield _ratio("zarr against memory, 1024 x 1024", calls, 2, at_most=1.1)

    base = EVERY_STEP["gompertz"]
    longer = replace(base, transient=10 * base.transient, steps=10 * base.steps)
    wider = base.over | {"c": np.linspace(*base.ranges["c"], 10 * base.side)}
    for name, tenfold in {
        "points": partial(base.scan_every_step, over=wider),
        "steps": partial(longer.scan_every_step),
    }.items():
        calls = {"tenfold": tenfold, "base": partial(base.scan_every_step)}
        yield _ratio(f"ten times the {name}", calls, 3, at_most=10.5)


def _scheduler_cost(client: Client) -> Figure:
    """Processor time in this process, which holds both the scheduler and the client."""
    tasks, start = 3000, time.process_time()
    options = {"outputs": ["lyapunov"], "transient": 0, "steps": 1, "chunks": {"h": 1}}
    scanner.scan("herd", {"h": f"1..3:{tasks}"}, client=client, **options)
    return Figure(
        "scheduler and client, for each task", (time.process_time() - start) / tasks * 1e3, "ms"
    )
