"""Summaries, pictures, statistics and comparisons of finished runs."""
