"""What the fleet can deliver against its plan, at what cost, and the bids that follow."""
