"""Process plumbing: errors, limits, ranks, threads and progress."""
