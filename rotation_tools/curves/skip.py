"""What a tool raises."""


class Skip(Exception):
    """This track can't be done. The message gives the cause and the way out."""
