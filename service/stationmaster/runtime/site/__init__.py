"""The tasks that run one site. `running_site` starts them."""
