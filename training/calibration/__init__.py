"""Computing a robust controller's bounds from measured residuals."""
