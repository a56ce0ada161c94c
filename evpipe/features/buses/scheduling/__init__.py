"""Chains trips into blocks that electric buses can drive. It reads arrays, and touches no file or database."""
