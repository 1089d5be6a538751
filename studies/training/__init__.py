"""`marketsim train`: a policy learned with PPO."""
