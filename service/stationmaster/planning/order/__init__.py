"""Which train goes first: the policies, and the deadlines that promote a train."""
