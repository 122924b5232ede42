"""The table of models: what each can do, what it refuses, what it costs, and which to choose."""
