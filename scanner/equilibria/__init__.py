"""Fixed points at given parameters, whether a model declares them or they are searched for."""
