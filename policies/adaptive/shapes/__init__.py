"""`adaptive` and `hedged` for loads with unbroken runs, ramps or a site limit."""
