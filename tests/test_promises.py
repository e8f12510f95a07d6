"""What a release offered stays: its names, signatures and flags, and the stores that it wrote."""

import inspect
import shutil

import numpy as np
import pytest
import typer

import scanner
from pipelines.cli import app
from tests.helpers import DATA, assert_same_bits, words

FORMAT_1 = {
    "model": "logistic",
    "over": {"r": [2.5, 3.2, 4.0, 4.5]},
    "outputs": list(scanner.OUTPUTS)[:13],
    "samples": 2,
    "chunks": {"r": 2},
}


def callable_lines(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        position = "*" if argument.kind is argument.KEYWORD_ONLY else place
        default = "" if argument.default is argument.empty else f"={argument.default!r}"
        yield f"{name}({position}: {argument.name}{default})"


def interface():
    for name in scanner.__all__:
        value = getattr(scanner, name)
        yield name
        if inspect.isfunction(value) or value is scanner.Model:
            yield from callable_lines(name, value)
        if value in (scanner.Model, scanner.Plan):
            for member in sorted({*dir(value), *value.__annotations__}):
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isroutine(method := getattr(value, member, None)):
                        yield from callable_lines(f"{name}.{member}", method)
    yield from (f"output {name}" for name in scanner.OUTPUTS)
    yield from (f"model {name}" for name in scanner.builtin_models())
    program = typer.main.get_command(app)
    for name, command in {"scanner": program, **program.commands}.items():
        for option in command.params:
            yield from (f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts))


def test_the_interface_is_the_one_on_record():
    recorded, present = set((DATA / "interface.txt").read_text().splitlines()), set(interface())
    assert not recorded - present, "these were promised"
    assert not present - recorded, "add these to interface.txt"


def test_a_format_1_store_opens_whole_and_plots():
    store = DATA / "format-1/complete.zarr"
    found = scanner.open_scan(store).load()
    assert list(words(found.regime)) == ["fixed_point", "periodic", "chaotic", "diverged"]
    assert list(found.period) == [1, 2, 0, 0]
    expected = [np.log(0.5), np.log(0.16) / 2, np.log(2), np.nan]
    np.testing.assert_allclose(found.lyapunov, expected, atol=1e-3)
    np.testing.assert_allclose(found.multipliers.sel(fixed_point="E1")[:, 0], 2 - found.r)
    assert set(found.data_vars) == set(FORMAT_1["outputs"])
    assert scanner.load_model(found).equations == {"x": "r*x*(1 - x)"}
    assert len(scanner.plot(found, "bifurcation"))


@pytest.mark.filterwarnings("ignore:.*was begun by version")
def test_a_partial_format_1_store_opens_plots_and_resumes(tmp_path):
    store = shutil.copytree(DATA / "format-1/partial.zarr", tmp_path / "partial.zarr")
    with pytest.warns(scanner.ScannerWarning, match="1 of 2 chunks"):
        partial = scanner.open_scan(store)
    assert list(words(partial.regime)) == ["fixed_point", "periodic", *["not_computed"] * 2]
    assert len(scanner.plot(partial, "regime"))
    finished = scanner.scan(**FORMAT_1, store=store)
    complete = scanner.open_scan(DATA / "format-1/complete.zarr")
    assert_same_bits(finished[["regime", "period"]], complete[["regime", "period"]])
    assert scanner.scan_info(store, verify=True)["damaged"] == []
