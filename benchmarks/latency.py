"""How long a user waits for the small things."""

import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import scanner
from benchmarks.measuring import Figure, best_times, seconds
from tests.helpers import COMMAND, REFERENCE, running, wait_until


def figures() -> Iterator[Figure]:
    lines = {"--help": [*COMMAND, "--help"], "NumPy": [sys.executable, "-c", "import numpy"]}
    run = partial(subprocess.run, check=True, capture_output=True)
    best = best_times({name: partial(run, line) for name, line in lines.items()})
    detail = ", ".join(f"{name} {taken:.2f} s" for name, taken in best.items())
    ratio = best["--help"] / best["NumPy"]
    yield Figure("--help against importing NumPy", ratio, at_most=3, detail=detail)
    yield _slowest_bifurcation("declared", {})
    yield _slowest_bifurcation("searched", {"fixed_points": None})
    yield Figure("Ctrl-C in a long chunk", _interruption(), "s", at_most=2)


def _slowest_bifurcation(kind: str, changes: dict[str, None]) -> Figure:
    calls = {
        f"{case['model']} {case['kind']} at {case['value']:.4g}": partial(
            scanner.bifurcations,
            scanner.load_model(case["model"]).replace(**changes),
            {case["parameter"]: case["range"]},
            case["parameters"],
        )
        for case in REFERENCE["bifurcations"]
    }
    case, taken = max(best_times(calls, 2).items(), key=lambda entry: entry[1])
    return Figure(f"slowest reference bifurcation, {kind}", taken, "s", at_most=1, detail=case)


def _interruption() -> float:
    line = (*COMMAND, "run", "henon", "a=1.3..1.4:4096", "--steps=1e12", "-o")
    with TemporaryDirectory() as store, running(*line, store, stderr=subprocess.DEVNULL) as run:
        wait_until(lambda: list(Path(store).glob("receipts/*/zarr.json")))
        time.sleep(1)
        run.send_signal(signal.SIGINT)
        return seconds(run.wait)
