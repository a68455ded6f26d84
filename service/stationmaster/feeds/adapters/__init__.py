"""One adapter for each real-time format. Each reads a message as journeys: see `feeds.journeys.Adapter`."""
