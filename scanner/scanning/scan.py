"""The main job."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import xarray as xr

from scanner.models.loading import ModelLike
from scanner.scanning.planning import plan
from scanner.scanning.progress import Progress


def scan(
    model: ModelLike,
    over: Mapping[str, Any],
    at: Mapping[str, Any] | None = None,
    *,
    outputs: Iterable[str] | None = None,
    transient: int = 2000,
    steps: int = 8000,
    samples: int | None = None,
    max_period: int = 64,
    escape: float = 1e20,
    early_stop: bool = True,
    store: str | PathLike[str] | None = None,
    chunks: Mapping[str, int] | None = None,
    client: Any = None,
    workers: int | None = None,
    overwrite: bool = False,
    verify: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    progress: Progress = None,
) -> xr.Dataset:
    """Compute `outputs` at every point of a grid of parameters and initial values.

    Parameters
    ----------
    model
        A `Model`, a built-in's name or a model file's path.
    over
        What varies: for each name, an array or a range such as "1..3:512" or "1e-3..1:200:log".
        A state variable stands for its initial value.
    at
        What is held fixed, where it differs from the model's defaults.
    outputs
        Names from `scanner.OUTPUTS`; by default the first six.
    transient, steps
        Steps to discard, and then to measure.
    samples
        How many states the `orbit` output keeps; by default 128.
    max_period
        The longest cycle to look for.
    escape
        The magnitude past which an orbit has diverged.
    early_stop
        Stop at a cycle and take its exact values. If false, every step is computed and the
        exponents are plain finite-time averages.
    store
        A path or fsspec URL for a zarr store; the dataset then comes back lazily opened. A store
        that holds part of this same scan is resumed, and one that holds another is refused.
    chunks
        Points per chunk along some axes.
    client
        A `distributed.Client`, or a scheduler's address. By default the active client if there is
        one, or else `workers` threads.
    overwrite
        Replace an earlier scan's store. Nothing else is ever replaced.
    verify
        Before resuming, check the stored chunks and recompute any that are damaged.
    storage_options
        Passed to fsspec.
    progress
        Whether to show a bar; by default, on a terminal. Or a function of (chunks done, in all).
    """
    planned = plan(
        model,
        over,
        at,
        outputs=outputs,
        transient=transient,
        steps=steps,
        samples=samples,
        max_period=max_period,
        escape=escape,
        early_stop=early_stop,
        chunks=chunks,
    )
    return planned.run(
        store,
        client=client,
        workers=workers,
        overwrite=overwrite,
        verify=verify,
        storage_options=storage_options,
        progress=progress,
    )
