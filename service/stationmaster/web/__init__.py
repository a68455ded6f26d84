"""The HTTP routes, and the display that `/` serves."""
