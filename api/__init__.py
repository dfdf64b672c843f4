"""Exact, faithful conversion of Swiss geodata between LV03 and LV95."""
