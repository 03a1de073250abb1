"""Books in, outcomes out: submodels are joined into a market, and a backend solves it."""
