"""How each orbit is followed, and what is kept of it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from scanner.errors import ScannerError, located, quoted, require_known
from scanner.models.values import flag, number, whole_number
from scanner.outputs import DEFAULT_OUTPUTS, OUTPUTS

MOST_STEPS = 10**13
LONGEST_PERIOD = 10_000
DEFAULT_SAMPLES = 128


@dataclass(frozen=True)
class Settings:
    outputs: tuple[str, ...]
    transient: int
    steps: int
    samples: int
    max_period: int
    escape: float
    early_stop: bool

    @classmethod
    def of(
        cls,
        outputs: object,
        transient: object,
        steps: object,
        samples: object,
        max_period: object,
        escape: object,
        early_stop: object,
    ) -> Settings:
        with located("transient"):
            transient = whole_number(transient, 0, MOST_STEPS)
        with located("steps"):
            steps = whole_number(steps, 1, MOST_STEPS)
        with located("samples"):
            if samples is None:
                samples = min(DEFAULT_SAMPLES, steps)
            samples = whole_number(samples, 1, steps)
        with located("max_period"):
            max_period = whole_number(max_period, 1, LONGEST_PERIOD)
        with located("escape"):
            if (escape := number(escape)) <= 0:
                raise ScannerError(f"expected a positive number, not {escape:g}")
        with located("early_stop"):
            early_stop = flag(early_stop)
        return cls(_outputs(outputs), transient, steps, samples, max_period, escape, early_stop)

    def from_kernel(self, kernel: str) -> list[str]:
        return [name for name in self.outputs if OUTPUTS[name].kernel == kernel]


def _outputs(given: object) -> tuple[str, ...]:
    if given is None:
        return DEFAULT_OUTPUTS
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    if not isinstance(given, Iterable):
        raise ScannerError(f"outputs: expected a list of names, not {quoted(given)}")
    names = {require_known(name, OUTPUTS, "output") for name in given}
    if not names:
        raise ScannerError(f"outputs is empty; choose from {', '.join(OUTPUTS)}")
    return tuple(name for name in OUTPUTS if name in names)
