"""Many cases at once: in parallel, stored as they finish, and resumable."""
