"""From the chargers, circuits and limits of the inputs to the stays and limits of the problem."""
