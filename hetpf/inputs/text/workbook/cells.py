"""The cells of a workbook that hold numbers. They are text, like every other cell of a table."""


class StoredNumber(str):
    """A number as Python writes it, whatever decimal mark the table's text uses."""

    __slots__ = ()


class DoubtfulNumber(StoredNumber):
    """A number whose format leaves a doubt, which is reported only if its column is used."""

    doubt: str
    is_refused: bool

    def __new__(cls, text: str, doubt: str, is_refused: bool) -> "DoubtfulNumber":
        cell = super().__new__(cls, text)
        cell.doubt, cell.is_refused = doubt, is_refused
        return cell


def number_text(number: float) -> str:
    """Write a number, without decimals if whole: it may be an index, a flag or a station."""
    return repr(number).removesuffix(".0")
