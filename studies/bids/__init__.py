"""`marketsim bid`: one day's bids, from what was knowable when they were due."""
