"""The two failures that reach a user as a message instead of a traceback."""


class InputError(Exception):
    """Bad input, with one line for each problem, naming its place and cause. Exit status 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class RunError(Exception):
    """A failure while running. Exit status 1."""
