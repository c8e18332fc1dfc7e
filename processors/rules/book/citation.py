"""How results cite the book's rules."""


def rule(paragraph: str) -> str:
    return f"SR-CHX-2004-11 Art. XXA Rule {paragraph}"
