"""The policy that allows for its own effect on prices."""
