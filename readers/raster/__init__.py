"""What the readers of raster files share."""
