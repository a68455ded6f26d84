"""The built-in MQTT broker and store. `servers` starts and stops the child process, and `host` is that process."""
