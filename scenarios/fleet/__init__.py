"""A fleet's scenario: its sessions, its site, a market, and where the prices come from."""
