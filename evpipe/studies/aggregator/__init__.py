"""The case study of the paper on a car-sharing aggregator."""
