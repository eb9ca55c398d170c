"""Messages that quote a file, or the library that read it."""

_SHOWN_EACH_END = 1000


def one_line(message: object) -> str:
    """Its middle is left out if it is long: the cause opens it, and the remedy ends it."""
    text = " ".join(str(message).strip().splitlines())
    if len(text) > 2 * _SHOWN_EACH_END:
        return f"{text[:_SHOWN_EACH_END]} ... {text[-_SHOWN_EACH_END:]}"
    return text
