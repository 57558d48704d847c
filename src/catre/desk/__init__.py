"""The desk: a page on this machine, on which to shape a programme and see its price."""
