"""What the writers of raster files share."""
