"""Reading users' files, the schema, publishing and versions."""
