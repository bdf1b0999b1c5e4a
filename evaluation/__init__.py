"""The harness, statistics, experiments, tuning and reports."""
