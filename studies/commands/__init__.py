"""One module a command. `flags` holds the flags that they share."""
