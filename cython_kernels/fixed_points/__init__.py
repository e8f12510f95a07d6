"""Where fixed points lie, and whether they are stable."""
