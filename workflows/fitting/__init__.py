"""A fit from control points, with its findings, reports and exports."""
