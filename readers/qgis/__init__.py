"""QGIS projects, which hold no data but name its files and frames."""
