"""The peak-shaving study of Nespoli et al.: a fleet against a year of a city's load."""
