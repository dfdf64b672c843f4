"""Writes GeoJSON into its own bytes."""
