"""Connections to the MQTT broker: the client itself, a health probe, an event sender and the demo's simulated feed."""
