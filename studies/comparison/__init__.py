"""`marketsim compare`: policies side by side."""
