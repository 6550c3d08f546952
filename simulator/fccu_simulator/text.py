"""Making users' text safe to print."""


def printable(text: str) -> str:
    """Replace control characters with spaces, so that the text cannot add lines or send terminal commands."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
