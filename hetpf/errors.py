"""The two ways in which work ends early without a fault of ours."""


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and the cure."""


class DivergenceError(ArithmeticError):
    """The numbers blew up. The message says where."""
