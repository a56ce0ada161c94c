"""A car-sharing fleet that buys its energy a day ahead and sells regulation. See docs/aggregator.md.

Nothing here touches a file or the database.
"""
