"""`solve`: the page of one model's result."""
