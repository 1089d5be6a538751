"""The North American operators, and the gridstatus library."""
