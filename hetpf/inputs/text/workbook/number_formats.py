"""What a number format does to a cell's number, apart from rounding it (ECMA-376, 18.8.31).

A format has up to three sections for numbers, as in `0.0%;[Red]-0.0%;"-"`. They serve those above,
below and at zero, unless they carry conditions such as `[>=1000]`.
"""

import functools
import operator
import re
from dataclasses import dataclass

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format

# These built-in formats differ by language, but all are dates or times of day.
_LOCAL_DATES = {*range(27, 37), *range(50, 59), *range(71, 82)}
_THAI_PERCENT = {67: "0%", 68: "0.00%"}
# Quoted text, something in brackets, a character after \, _ or *, a keyword, or one character.
_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[-+]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\]", re.IGNORECASE)
# Signs, brackets, separators of thousands and currencies say nothing that we could convert.
_NO_UNIT = " \xa0\u202f+-−()'’.,$€£¥"
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


@dataclass(frozen=True)
class Section:
    """How one section of a format shows a number."""

    code: str
    condition: tuple[str, float] | None
    is_date: bool
    is_duration: bool
    shows_digits: bool
    power_of_ten: int  # +2 for each bare %, and -3 for each comma after the last digit
    label: str  # the text beside the digits, such as % or cm

    @property
    def is_percent(self) -> bool:
        return self.power_of_ten == 2

    @property
    def is_plain(self) -> bool:
        return self.shows_digits and not self.power_of_ten and not self.label


def built_in_format(format_id: int) -> str:
    if format_id in _LOCAL_DATES:
        return "yyyy-mm-dd"
    return _THAI_PERCENT.get(format_id) or BUILTIN_FORMATS.get(format_id, "General")


def section_for(number: float, code: str) -> Section:
    """Pick the section of the format `code` that shows this number."""
    sections = _sections(code)
    if len(sections) == 1:
        return sections[0]
    usual = [(">=" if len(sections) == 2 else ">", 0.0), ("<", 0.0)]
    for section, by_sign in zip(sections[:-1], usual, strict=False):
        comparison, bound = section.condition or by_sign
        if _COMPARISONS[comparison](number, bound):
            return section
    return sections[-1]


@functools.lru_cache(maxsize=1000)
def _sections(code: str) -> list[Section]:
    groups: list[list[str]] = [[]]
    for token in _TOKEN.findall(code or "General"):
        if token == ";":
            groups.append([])
        else:
            groups[-1].append(token)
    # The last section may be one for text.
    if len(groups) > 1 and "@" in groups[-1]:
        groups.pop()
    return [_section(tokens) for tokens in groups[:3]]


def _section(tokens: list[str]) -> Section:
    condition, label = None, ""
    placeholders = ""  # with 0 for each kind of digit
    for token in tokens:
        if match := _CONDITION.fullmatch(token):
            condition = match[1], float(match[2])
        elif token.lower() in ("0", "#", "?", "@", "general"):
            placeholders += "0"
        elif token in (",", "%"):
            placeholders += token
            label += token.strip(",")
        elif token[0] in '"\\':
            label += token.strip('"\\')
        elif token[0] not in "[_*" and len(token) == 1 and not token.isascii():
            label += token
    code = "".join(tokens)
    label = label.strip(_NO_UNIT)
    after_digits = placeholders.rpartition("0")[2]
    # Commas also scale if they stand just before the decimal point.
    before_point = re.search(r"[0#?](,+)\.", code)
    thousands = after_digits.count(",") + (len(before_point[1]) if before_point else 0)
    return Section(
        code=code,
        condition=condition,
        is_date=is_date_format(code),
        is_duration=is_timedelta_format(code),
        shows_digits="0" in placeholders,
        power_of_ten=2 * placeholders.count("%") - 3 * thousands,
        label="" if label == "°" else label,  # which is the default for angles
    )
