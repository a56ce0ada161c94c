"""What a plan publishes. Each flow lists its outputs in flows/pipelines/stages.py."""
