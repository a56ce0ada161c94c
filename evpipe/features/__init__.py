"""What only some fleets use. Each feature holds its own loading, method, publishing and part of the report."""
