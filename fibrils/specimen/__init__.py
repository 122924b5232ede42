"""What is tested: the case, its tables, and the layout of its fibrils."""
