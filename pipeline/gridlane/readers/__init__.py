"""Readers of the files that users bring: tables, series, road networks and feeders."""
