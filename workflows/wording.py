"""Numbers in sentences."""


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,}".replace(",", " ") + f" {noun if number == 1 else plural or noun + 's'}"
