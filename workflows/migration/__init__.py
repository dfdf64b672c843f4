"""Converts a PostGIS database in place."""
