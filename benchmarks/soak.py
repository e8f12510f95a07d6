"""Kills a real run fifty times, and compares what it leaves with an uninterrupted store."""

import random
import signal
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import Figure
from tests.helpers import COMMAND, files, receipts, running, wait_until

KILLS = 50
STUDY = """
model = "henon"
over = { a = "1..1.4:200", b = "0.1..0.3:64" }
run = { steps = 200000, chunks = { a = 1 } }
"""


def figures() -> Iterator[Figure]:
    chance = random.Random(50)
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "study.toml").write_text(STUDY)
        line, store = [*COMMAND, "run", folder / "study.toml", "-o"], folder / "killed"
        written: dict[Path, int] = {}
        for kill in range(KILLS):
            sign = chance.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
            wanted = receipts(store) + (kill >= 5)  # the first fall while the store is being made
            workers = f"--workers={chance.randint(1, 2)}"
            with running(*line, store, workers, stderr=subprocess.DEVNULL) as run:
                wait_until(lambda n=wanted: store.exists() and receipts(store) >= n)
                time.sleep(chance.uniform(0, 0.1 if wanted else 0.005))
                run.send_signal(sign)
                if run.wait() == 0:
                    raise AssertionError("the run finished before it could be killed")
            written = _stamps(store) | written
        for target in (store, folder / "whole"):
            subprocess.run([*line, target], check=True, capture_output=True)

        differing = files(store).items() ^ files(folder / "whole").items()
        repeated = written.items() - _stamps(store).items()
        yield Figure(f"files that differ after {KILLS} kills", len(differing), "files", at_most=0)
        detail = f"of {len(written)} finished by killed runs"
        yield Figure("chunks computed twice", len(repeated), "chunks", at_most=0, detail=detail)


def _stamps(store: Path) -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in store.glob("receipts/*/c.*.0")}
