"""Speed and memory beside a reference, measured in one run: `./run bench`."""
