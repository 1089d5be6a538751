"""What no bidder can beat: hindsight, and the proven optimum."""
