"""What goes wrong in a study."""


class StudyError(ValueError):
    """A table or clip cannot be used. The message names the file and the row, and says what to do."""
