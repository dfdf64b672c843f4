"""Reads grids that are stored as text."""
