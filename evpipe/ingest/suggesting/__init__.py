"""Settings to paste for a table that cannot be read as it is. They are only ever shown, never applied."""
