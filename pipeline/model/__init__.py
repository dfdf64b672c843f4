"""What flows from stage to stage: batches, rasters, frames, transformations and findings."""
