"""The commands that read and write what the service has stored in Redis. They share `connection`."""
