"""Connections to the MQTT broker: the client and its limits, a health probe, an event sender and the demo's feed."""
