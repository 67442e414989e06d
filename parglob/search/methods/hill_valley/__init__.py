"""The default method of ``find_minima``."""

from parglob.search.methods.hill_valley.method import HillValley

__all__ = ["HillValley"]
