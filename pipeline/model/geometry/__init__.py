"""Geometries in columns: their structure, arcs and extents, and WKB and GeoJSON."""
