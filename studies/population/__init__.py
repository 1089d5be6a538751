"""`marketsim population` and `marketsim dashboard`: many loads in one market."""
