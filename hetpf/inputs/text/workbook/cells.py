"""The cells of a workbook that hold numbers. They are text, like every other cell of a table."""


class StoredNumber(str):
    """A number as Python writes it, whatever decimal mark the table's text uses."""

    __slots__ = ()


class DoubtfulNumber(StoredNumber):
    """One whose format leaves a doubt. That is told only if its column is used."""

    doubt: str
    is_refused: bool

    def __new__(cls, text: str, doubt: str, is_refused: bool) -> "DoubtfulNumber":
        cell = super().__new__(cls, text)
        cell.doubt, cell.is_refused = doubt, is_refused
        return cell


def number_text(number: float) -> str:
    """Whole numbers get no decimals, since they may be indices, flags or names of stations."""
    return repr(number).removesuffix(".0")
