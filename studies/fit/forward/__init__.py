"""The forward model: the specimen, its curves at any values of the free keys, and their error."""
