"""Reading a grid: a MATPOWER case, and its profiles."""
