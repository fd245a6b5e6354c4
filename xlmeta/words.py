"""Small turns of English that messages, sheets and documents share."""


def capital(text: str) -> str:
    """Unlike str.capitalize, it leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def full_stop(text: str) -> str:
    """Text that ends in an abbreviation, such as "et al.", has its full stop already."""
    return text if text.endswith(".") else text + "."
