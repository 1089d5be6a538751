"""`marketsim prices`: what a history holds."""
