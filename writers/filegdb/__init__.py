"""File Geodatabases, copied or built."""
