"""The phases of a call, the decision at each check, and the clock."""
