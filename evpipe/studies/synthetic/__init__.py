"""Seeded generators of made-up inputs, for the demo, the studies and the benchmarks."""
