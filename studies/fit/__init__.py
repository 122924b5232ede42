"""`fit`: the values of a case with which a model follows a measured test."""
