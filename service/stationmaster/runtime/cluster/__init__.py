"""One copy of the service, and how several share the sites between them."""
