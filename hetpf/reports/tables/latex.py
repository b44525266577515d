"""Any text as LaTeX that pdflatex sets without a package.

Libraries for this use macros of amssymb, textgreek and others, which a user's paper may not load.
"""

import re
import unicodedata

_TEXT = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    '"': r'\texttt{"}',
    "`": r"\`{}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "′": "$'$",
    "°": r"$^\circ$",
    "ℝ": r"$\mathbf{R}$",
}
_SIGNS = dict(
    re.findall(
        r"(\S) (\w+)",
        "± pm ∓ mp × times ÷ div · cdot ⋅ cdot ∘ circ • bullet † dagger ‡ ddagger ≤ leq ≥ geq "
        "≠ neq ≈ approx ∼ sim ≃ simeq ≅ cong ≡ equiv ∝ propto ≪ ll ≫ gg ∞ infty ∂ partial ∇ nabla "
        "√ surd ∑ sum ∏ prod ∫ int ∈ in ∉ notin ⊂ subset ⊆ subseteq ∪ cup ∩ cap ∅ emptyset "
        "∀ forall ∃ exists ¬ neg ∧ wedge ∨ vee ⊗ otimes ⊕ oplus ⊥ perp ∥ parallel ‖ Vert "
        "⟨ langle ⟩ rangle → rightarrow ← leftarrow ↔ leftrightarrow ⇒ Rightarrow ↑ uparrow "
        "↓ downarrow ℓ ell ℏ hbar ∆ Delta ε varepsilon ϵ epsilon φ varphi ϕ phi ϑ vartheta "
        "ϱ varrho ϖ varpi ς varsigma λ lambda Λ Lambda",
    )
)
# LaTeX has no macro for the Greek letters that look like Latin ones.
_LOOK_ALIKES = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
# The combining marks, by their Unicode names, that the default font encoding has.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
# LaTeX reads these as they are.
_KNOWN = "ßøØæÆœŒłŁı‘’“”§¶©®£€‰¿¡"


def escape(text: str) -> str:
    """Escape text for LaTeX. A character that cannot be set becomes its code, such as U+4E2D."""
    pieces: list[str] = []
    for mark in unicodedata.normalize("NFD", text):
        if mark in "-'" and pieces and pieces[-1].endswith(mark):
            pieces.append("{}")  # or LaTeX would join the two into a dash or a quotation mark
        if mark in _ACCENTS and pieces:
            pieces[-1] = f"\\{_ACCENTS[mark]}{{{pieces[-1]}}}"
        else:
            pieces.append(_character(mark))
    return "".join(pieces)


def _character(mark: str) -> str:
    if mark in _TEXT:
        return _TEXT[mark]
    if mark in _SIGNS:
        return f"$\\{_SIGNS[mark]}$"
    if mark in _LOOK_ALIKES:
        return _LOOK_ALIKES[mark]
    if (mark.isascii() and mark.isprintable()) or mark in _KNOWN:
        return mark
    if "α" <= mark <= "ω" or "Α" <= mark <= "Ω":
        name = unicodedata.name(mark, "").rpartition(" ")[2]
        if name:
            return f"$\\{name.lower() if mark.islower() else name.title()}$"
    plain = unicodedata.normalize("NFKC", mark)
    if plain != mark:
        form = unicodedata.decomposition(mark).partition(" ")[0]
        macro = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}.get(form)
        return f"{macro}{{{escape(plain)}}}" if macro else escape(plain)
    return f"{{[}}U+{ord(mark):04X}]"
