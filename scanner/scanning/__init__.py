"""From a grid to a dataset: ranges, grid, settings, planning, chunks, execution."""
