"""The joint adjustment of plan sheets or GNSS sessions through their tie points."""
