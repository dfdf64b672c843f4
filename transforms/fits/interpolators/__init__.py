"""The interpolations: fields of shifts over the plane, made from the control points' residuals."""
