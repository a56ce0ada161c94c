"""Forecasts of series, and the reserve for trips that are not booked yet."""
