"""A study's findings written out: as JSON, as CSV files, and as one HTML page with its charts."""
