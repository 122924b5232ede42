"""`verify`: how far the theory is from the specimen, and why."""
