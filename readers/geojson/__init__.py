"""Reads GeoJSON."""
