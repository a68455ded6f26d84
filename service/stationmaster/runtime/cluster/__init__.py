"""One replica of the service, the leases by which several replicas share the sites, and backups of stored sites."""
