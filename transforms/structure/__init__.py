"""Who should bear which layer, and with what collateral."""
