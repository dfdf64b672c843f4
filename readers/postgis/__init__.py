"""PostGIS as a source, and what all work on a database shares."""
