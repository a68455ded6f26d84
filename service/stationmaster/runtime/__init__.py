"""Everything that touches the outside world: the clock, Redis, MQTT, metrics, logs and the embedded servers.

`cluster` is one replica of the service, and `site` has the tasks of each site that the replica runs. They use `redis`,
`broker` and `observability`. `embedded` starts a broker and a store for a user who has none.
`loop_priority`, `watchdog` and `threads` keep one site from holding up the others.
"""
