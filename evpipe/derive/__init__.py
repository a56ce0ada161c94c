"""From the input tables to one day's problem."""
