"""PostGIS as a target."""
