"""What is to be bought: subloads, their limits, and charging sessions."""
