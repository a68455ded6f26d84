"""The study of `routes` across a network: `links` estimates running times, and `route_search` finds the best ways."""
