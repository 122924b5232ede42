"""Where a model stops describing the specimen or its test."""
