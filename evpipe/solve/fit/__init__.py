"""Makes a schedule one that real chargers can follow. docs/chargers.md describes how."""
