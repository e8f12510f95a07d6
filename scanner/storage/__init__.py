"""Scans as zarr stores that can be resumed and checked. docs/format.md is the specification."""
