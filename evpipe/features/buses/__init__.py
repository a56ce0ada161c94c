"""From a GTFS feed or a drawn route to the energy that buses need."""
