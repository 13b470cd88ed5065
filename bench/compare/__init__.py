"""Levee beside its peers, on loopback, in one run. See docs/performance.md."""
