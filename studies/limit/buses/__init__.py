"""`marketsim limit --grid`: the limit of each bus, in MW."""
