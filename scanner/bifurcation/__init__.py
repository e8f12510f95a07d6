"""Where fixed points change stability, and how. docs/bifurcations.md gives the conventions."""
