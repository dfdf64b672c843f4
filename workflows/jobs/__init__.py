"""Many conversions as one job: planned, resumable, and run by several workers."""
