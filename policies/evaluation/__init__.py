"""Which days a policy is fitted and scored on, and its bills on them."""
