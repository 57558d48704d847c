"""The exact distribution of a subject loss, on each kind of hazard that has one."""
