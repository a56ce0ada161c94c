"""The ancillary service market: flexibility bids, and the simulation of a fleet as an aggregator."""
