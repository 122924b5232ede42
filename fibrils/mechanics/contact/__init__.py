"""The way in: the driver of the approach, and its states for linear fibrils."""
