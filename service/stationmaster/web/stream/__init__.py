"""The stream of updates to a display: the site's layout, then frames of trains."""
