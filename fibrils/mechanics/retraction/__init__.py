"""The way out: the driver of the exact detachment, and its states for linear fibrils."""
