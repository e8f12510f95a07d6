"""Numerics on plain arrays, run without the GIL. Private: the public names are in `scanner`."""
