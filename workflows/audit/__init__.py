"""Compares a data set with its conversion."""
