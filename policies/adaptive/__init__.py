"""The policies that forecast through the day: `adaptive` (in `policy`) and `hedged`.

forecasts: `forecast` of real-time prices, `gap` between two of them, `curve` of day-ahead prices
bids:      `bids` in fixed slots, or `placed` anew each day by `placing`
real time: `timing`, which buys by `stopping`, or under `sell_back` uses by `moving`

`bidder` puts the three together.
"""
