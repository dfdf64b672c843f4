"""These programs set up the environments that the tests run in."""
