"""The policy that forecasts through the day, and buys when waiting no longer pays."""
