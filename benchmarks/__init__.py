"""Measurements beside peers. Run them with `./run bench`; docs/performance.md has the results."""
