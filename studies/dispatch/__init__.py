"""`marketsim dispatch`: what to use in the coming slot, from a replay of the day so far."""
