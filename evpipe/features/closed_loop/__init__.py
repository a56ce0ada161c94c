"""Planning again during the day, and the backtest that replays past days."""
