"""A one-socket depot whose day repeats: section 5.6 of Parodi, Optimization of Electric-Vehicle Charging (2023)."""
