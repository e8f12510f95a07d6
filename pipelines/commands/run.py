"""scanner run"""

import inspect
from contextlib import ExitStack
from typing import Annotated, Any

import typer

import scanner
from pipelines.assignments import Assignments, over_and_at
from pipelines.batch import check_table, started
from pipelines.study import blamed_on, load_study
from pipelines.terminal import show, tell


def run(
    source: Annotated[
        str, typer.Argument(metavar="MODEL_OR_STUDY", help="A built-in name, or a TOML file.")
    ],
    assignments: Assignments = None,
    store: Annotated[
        str | None,
        typer.Option("--output", "-o", help="The store's path or URL.  [default: NAME.zarr]"),
    ] = None,
    transient: Annotated[str | None, typer.Option(metavar="N", help="Steps to discard.")] = None,
    steps: Annotated[str | None, typer.Option(metavar="N", help="Steps to measure.")] = None,
    outputs: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help=f"By default the first six of: {', '.join(scanner.OUTPUTS)}."
        ),
    ] = None,
    samples: Annotated[int | None, typer.Option(help="States kept by the orbit output.")] = None,
    max_period: Annotated[int | None, typer.Option(help="The longest cycle to look for.")] = None,
    escape: Annotated[
        float | None, typer.Option(help="The magnitude that means divergence.")
    ] = None,
    early_stop: Annotated[
        bool | None, typer.Option("--early-stop/--no-early-stop", help="Stop orbits at cycles.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Threads.  [default: one a core]")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask cluster.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier scan's store.")
    ] = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Check stored chunks, and recompute damaged ones.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the size and a time estimate, and stop.")
    ] = False,
) -> None:
    """Scan a model into a zarr store, or resume that scan.

    Example: scanner run herd h=1..3:512 K=0.1..0.7:512 d=0.15 -o herd.zarr
    """
    study = load_study(source).overridden(*over_and_at(assignments))
    flags = {
        "store": store,
        "transient": transient,
        "steps": steps,
        "outputs": outputs,
        "samples": samples,
        "max_period": max_period,
        "escape": escape,
        "early_stop": early_stop,
        "workers": workers,
        "client": scheduler,
        "overwrite": overwrite or None,
        "verify": verify or None,
    }
    settings: dict[str, Any] = {"store": f"{study.name}.zarr", "progress": True} | study.run
    settings |= {key: value for key, value in flags.items() if value is not None}
    planning = settings.keys() & inspect.signature(scanner.plan).parameters.keys()
    with blamed_on(study.source):
        arguments = {key: settings.pop(key) for key in planning}
        plan = scanner.plan(study.model, study.over, study.at, **arguments)
        needed = {figure.get("kind", "lyapunov") for figure in study.figures} & {*scanner.OUTPUTS}
        if missing := needed - set(plan.outputs):
            raise scanner.ScannerError(f"a figure needs {min(missing)} among the outputs")

    if dry_run:
        show(plan)
        show(f"size     {plan.bytes / 1e6:,.1f} MB before compression")
        show(f"time     about {plan.core_seconds():,.1f} s on one core")
        return
    tell(plan)
    options = settings.get("storage_options")
    with ExitStack() as stack:
        if study.cluster and scheduler is None and workers is None:
            with blamed_on(study.source):
                check_table(study.cluster)
            # Jobs can queue for hours, so the store is refused, or found complete, before that.
            once = {key: settings.pop(key) for key in ("overwrite", "verify") if key in settings}
            if plan.prepare(settings["store"], storage_options=options, **once):
                settings["client"] = stack.enter_context(started(study.cluster))
        dataset = plan.run(**settings)
    info = scanner.scan_info(settings["store"], storage_options=options)
    show(info["store"])  # without any credentials in its URL
    for figure in study.figures:
        arguments = {key: value for key, value in figure.items() if key != "file"}
        with blamed_on(study.source):
            scanner.save_plot(scanner.plot(dataset, **arguments), figure["file"])
        show(figure["file"])
