"""Real-time feeds. An adapter reads a format as journeys, and `translation` makes events of those."""
