"""The European publishers of day-ahead and imbalance prices."""
