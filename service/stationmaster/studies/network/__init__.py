"""The study of routes across a network."""
