"""A small expression language, like SQL's, that can compute values and run no code."""
