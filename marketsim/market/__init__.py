"""The market's rules, its calendar, its settlement, and where its supply comes from."""
