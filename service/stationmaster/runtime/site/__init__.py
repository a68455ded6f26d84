"""The tasks that run one site, which `running_site` starts.

`writer` applies events and commits them. `broker_session` and `feed_runner` bring it the events, and `publication`
holds the result as text. `site_files` reloads the configuration. The `optimiser_` modules look for better plans.
`site_threads` has the work that is done off the loop, and `set_aside_notice` speaks for a site that nobody runs.
"""
