"""`marketsim reproduce`: the paper's studies, and a verdict on each of its claims."""
