"""`marketsim limit`: the size at which price-taking breaks."""
