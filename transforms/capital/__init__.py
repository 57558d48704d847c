"""What a contract costs the reinsurer who writes it: Zanjani (2002)."""
