"""Makes QGIS projects follow their converted data."""
