"""The steps from the inputs to a problem. Each flow lists those that it takes, in flows/pipelines/stages.py."""
