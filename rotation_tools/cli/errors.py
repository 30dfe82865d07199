"""What the command line raises."""


class Refusal(Exception):
    """An argument or a file can't be used. The message gives the cause and the way out."""


def last_line(error: BaseException) -> str:
    """Blender's operators put a whole traceback into their errors."""
    lines = [line.strip() for line in str(error).splitlines() if not line.startswith("Location:")]
    return next((line for line in reversed(lines) if line), type(error).__name__).removeprefix("Error: ")
