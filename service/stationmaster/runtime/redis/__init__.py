"""A site's state and journal in Redis."""
