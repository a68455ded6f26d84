"""One adapter for each real-time format."""
