from tests.jobs import gate, start

__all__ = ["gate", "start"]
