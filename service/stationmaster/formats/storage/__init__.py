"""What is stored: the records of the state, their migrations, the journal and backups."""
