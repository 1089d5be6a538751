"""A grid under the market: its network and profiles, and the power flow that prices each bus."""
