"""`marketsim benchmark`: policies scored on the tasks."""
