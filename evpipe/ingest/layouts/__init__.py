"""The shapes that other people's tables have, and what they say about themselves. The format `table` uses these."""
