"""Real data: wind at four sites, ten years of prices, and a loader for the paper's own series."""

from ._bundled import airport, currencies, markets, paper_tables, wind, wind_speed
from ._stochcorr import stochcorr

__all__ = ["airport", "currencies", "markets", "paper_tables", "stochcorr", "wind", "wind_speed"]
