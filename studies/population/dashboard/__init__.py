"""`marketsim dashboard`: a population in the browser. Only `server` imports without the extra."""
