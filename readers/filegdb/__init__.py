"""File Geodatabases, read from their own tables."""
