"""Where to build bus chargers: chapter 6 of Parodi, Optimization of Electric-Vehicle Charging (2023)."""
