"""Connections to the MQTT broker."""
