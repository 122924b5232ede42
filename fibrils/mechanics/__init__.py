"""What every model shares: compliance, detachment and load sharing."""
