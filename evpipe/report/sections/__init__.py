"""The parts of the report that every fleet has. flows/pipelines/stages.py lists them with those of the features."""
