"""What a fit is made from: control points, their weights, and a perimeter."""
