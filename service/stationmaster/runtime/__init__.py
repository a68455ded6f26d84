"""Everything that touches the world: the clock, Redis, MQTT, metrics, logs and the embedded servers.

`writer` is the one task that steps a site and commits it to the `store`. `link` carries events in and receipts out,
and keeps the `publication` retained on the broker. `service` starts and stops them all.
"""
