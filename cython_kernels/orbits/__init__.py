"""What orbits do in the long run. `follow` is the way in; docs/methods.md has the reasoning."""
