"""What a run leaves behind for people and programs: JSON, HTML and layers of findings."""
