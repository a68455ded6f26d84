"""The commands that run the service, talk to it, and say who may use it. `run` and `demo` share `process`."""
