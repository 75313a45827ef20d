"""What to tell someone whose formula cannot be read. Each piece of advice answers one mistake."""

import ast
import difflib
import re
from collections.abc import Callable, Collection

from fxpso.errors import choices
from fxpso.formula.calls import FUNCTIONS
from fxpso.formula.spellings import CARET, NUMBER, SUPERSCRIPT, decimal_comma_advice
from fxpso.formula.synonyms import function_named

ALLOWED = f"numbers, names, lists, + - * / % **, comparisons, a if c else b, {', '.join(FUNCTIONS)}"
CELLS = "a formula cannot reach a spreadsheet's cells; name each value under [variables], [constants] or [data]"
CELL_RANGE = re.compile(r"\b[A-Z]{1,2}\d+:[A-Z]{1,2}\d+\b")
LEFT_OUT = "... may only end a line that goes on; for terms that are left out, write sum(x[i] for i in range(n))"
_CHOICE = "write a choice as a if condition else b"
_LOOP = "write a loop as sum(x[i]**2 for i in range(n))"
_MODULES = ("np", "numpy", "math", "Math", "cmath", "torch", "jnp", "sympy", "sp")
_WORDS = r"(?:for|in|if|else|and|or|not)\b"
_NAME = r"(?<![\w.])[^\W\d]\w*+"

# The first pattern that is found answers. Its groups fill the advice.
_MISTAKES = {
    r"\$[A-Z]{1,3}\$?\d|[A-Z]\$\d|\w![A-Z$]+\d": CELLS,
    r"\\[a-z]{2}|[_^]\{|\$": r"LaTeX is not read; write \frac{{a}}{{b}} as a/b, x^{{2}} as x^2 and \sin x as sin(x)",
    r"=>": "write >= in place of =>",
    r"=<": "write <= in place of =<",
    r"([<>!]) ==": "write {0}= with no space in it",
    r"===|== ==": "write == to compare two values",
    r"\A(?:lambda\b[^:]*:|def\b|function\b|return\b)": "give only the formula, without lambda, def, function or return",
    r"\b(\w++)\.?' ?\* ?(\w++) ?\* ?(\1)\b": "vectors have no transpose; write {0} @ {1} @ {2}",
    r"\b(\w++)\.?' ?\* ?(\w++)(?![\w(.^])": "vectors have no transpose; write dot({0}, {1})",
    r"[\w)\]]\.?'": "vectors have no transpose; leave out the ', and write a'*b as dot(a, b)",
    r"['\"“”]": "a formula holds no text; leave out the quotes",
    r"[{}]": "use round brackets in place of {{ and }}",
    r"\?": "write c ? a : b as a if c else b",
    r"\|([^|]{1,40})\|": "write |{0}| as abs({0})",
    r"√ ?\(?([\w.]*)": "write a root as sqrt({0})",
    r"(?<![\w.])([\w.]++) ?°": "angles are in radians; write radians({0})",
    r"[∑∏Σ]": _LOOP,
    r"[\w)]!(?!=)": "there is no factorial; for a constant n, write prod(range(1, n + 1))",
    r"!(?!=)": "write not in place of !",
    r"\\": "write a division with /. A formula goes on over several lines with no mark",
    r"[\w)\]] (AND|OR|And|Or) ": "write {0} in lower case",
    r"[\w)\]] (mod|MOD) ": "write a {0} b as mod(a, b)",
    r"\A(?:if|IF) |\b(?:then|THEN|elif|elseif)\b": _CHOICE,
    r"\[[^][;]*+;": "write a vector as [1, 2, 3], and a matrix as [[1, 2], [3, 4]]",
    r"\[ ?-?[\w.]++ (?!" + _WORDS + r")[\w.]": "put commas between the elements of a list, as in [1, 2, 3]",
    r";": "give one formula here; name the steps before it under [terms], and list constraints one by one",
    r"%(?= ?(?:[*/^),]|\Z))": "only a number can be a percentage; divide by 100, or write a remainder as mod(a, b)",
    r"(?<![\w.])([\d.]++)i\b": "write an imaginary number as {0}j, or a product as {0}*i",
    r"(?<![\w.])([\d.]++)[dD]([-+]?\d++)": "write the number as {0}e{1}",
    r"(?<![\w.])(\d++\.\d++\.\d[\d.]*+)": "{0} is not a number; write one decimal point and no separators",
    r"(?<![\w.])(\d++) (\d{3})\b": "write {0}{1} with no space in it",
    r"% ?[^\W\d]\w*+ (?!" + _WORDS + r")\w": "start a comment with #, since % is a remainder",
    r"\A(and|or) ": "a condition is missing before {0}",
    r"\A[^][()]*:": "write MATLAB's a:b in round brackets, as in (1:n), and a choice as a if condition else b",
}
_PRODUCT = re.compile(rf"((?>{NUMBER})|{_NAME}(?= )|[)\]]) ?(?!{_WORDS}|j\b)([^\W\d]\w*+|(?<=[ )\]])[\d.]++)")

_REWRITES = {
    "std": "sqrt(sum((x - mean(x))^2)/n), where n is len(x) for a population and len(x) - 1 for a sample",
    "var": "sum((x - mean(x))^2)/n, where n is len(x) for a population and len(x) - 1 for a sample",
    "rms": "sqrt(mean(x^2))",
    "square": "x^2",
    "sqr": "x^2, or sqrt(x) for a root",
    "cbrt": "sign(x)*abs(x)^(1/3)",
    "nthroot": "x^(1/n)",
    "maximum": "max(a, b)",
    "minimum": "min(a, b)",
    "sgn": "sign(x)",
    "avg": "mean(x)",
    "count": "len(x)",
    "size": "len(x)",
    "lg": "log10(x)",
    "log1p": "log(1 + x)",
    "expm1": "exp(x) - 1",
    "exp2": "2^x",
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cot": "cos(x)/sin(x)",
    "sech": "1/cosh(x)",
    "coth": "1/tanh(x)",
    "asinh": "log(x + sqrt(x^2 + 1))",
    "acosh": "log(x + sqrt(x^2 - 1))",
    "atanh": "log((1 + x)/(1 - x))/2",
    "asind": "degrees(asin(x))",
    "acosd": "degrees(acos(x))",
    "atand": "degrees(atan(x))",
    "sinc": "sin(t)/t if t != 0 else 1, where t is pi*x in MATLAB and NumPy",
    "sigmoid": "1/(1 + exp(-x))",
    "relu": "max(x, 0)",
    "heaviside": "1 if x > 0 else 0",
    "clamp": "clip(x, low, high)",
    "rem": "a - b*trunc(a/b)",
    "diff": "x[1:] - x[:-1]",
    "cumsum": "[sum(x[:i + 1]) for i in range(len(x))]",
    "interp1": "interp(x, xs, ys)",
    "factorial": "prod(range(1, n + 1)), for a constant n",
    "ifs": "a if c else b if d else ...",
    "sumif": "sum(a for a in x if a > 0)",
    "countif": "sum(a > 0 for a in x)",
    "float": "x alone",
    "double": "x alone",
}
_ALIKE = {"stdev": "std", "fmod": "rem", "fact": "factorial", "signum": "sgn", "fmax": "maximum", "fmin": "minimum"}
_ALIKE |= {f"arc{name}h": f"a{name}h" for name in ("sin", "cos", "tan")}
# Functions elsewhere, which only look like slips.
_MISSING = (
    "median",
    "mode",
    "cumprod",
    "cummin",
    "cummax",
    "argmin",
    "argmax",
    "nanmean",
    "arange",
    "interp2",
    "cosec",
)


def _brackets(text: str) -> str | None:
    opened: list[re.Match[str]] = []
    for mark in re.finditer(r"[][()]", text):
        before = text[max(0, mark.start() - 20) : mark.end()]
        if mark[0] in "([":
            opened.append(mark)
        elif not opened:
            return f"there is one {mark[0]} too many, at the end of {before}"
        elif (sign := opened.pop()[0]) + mark[0] not in ("()", "[]"):
            return f"a {sign} is closed by {mark[0]}, at the end of {before}"
    return f"the {opened[-1][0]} that starts {text[opened[-1].start() :][:20]} is never closed" if opened else None


def syntax_advice(source: str, reason: str) -> str:
    """For text that does not parse. `reason` is Python's."""
    text = source.replace(CARET, "^").replace(SUPERSCRIPT, "^")
    if "too many nested" in reason:
        return "too many nested parentheses: the limit is 200; split it into [terms]"
    if "digits" in reason and "limit" in reason:
        return "a number is too large: the limit is 1e120"
    if not text:
        return "it is empty; write a formula, such as x**2 + 1"
    for pattern, advice in _MISTAKES.items():
        if found := re.search(pattern, text):
            return advice.format(*(part[:40] for part in found.groups()))
    return _brackets(text) or _gap(text) or f"{reason}; a formula may hold {ALLOWED}"


def _gap(text: str) -> str | None:
    """Advice on a missing operator, operand or keyword."""
    if stray := re.search(r"[^\w\s\-+*/^%@<>=!~&|.,:()\[\]]", text):
        return f"the sign {stray[0]} has no meaning in a formula"
    if zeros := re.search(r"(?<![\w.])(?<![eE][-+])0++(\d++)(?![.eE])", text):
        return decimal_comma_advice(text) or f"write {zeros[1][:40]} with no 0 before it"
    for pair in _PRODUCT.finditer(text):
        left, right = pair[1][:40], pair[2][:40]
        if re.fullmatch(_WORDS, left):
            continue
        if left in FUNCTIONS:
            return f"put the argument of {left} in brackets, as in {left}({right})"
        left = {")": "(...)", "]": "[...]"}.get(left, left)
        return f"an operator is missing between {left} and {right}. Write products with *, as in {left}*{right}"
    if last := re.search(r"([-+*/^@<>=,&|]{1,2}|\b(?:and|or|else|if|in))\Z", text):
        return f"a value is missing after the last {last[0]}"
    if first := re.match(r"[*/^@<>=,&|%]{1,2}", text):
        return f"a value is missing before the first {first[0]}"
    if signs := re.search(
        r"(\*\*|//|[<>=!]=|[-+*/^<>,(])(?<!\*(?=\*))(?<!/(?=/)) ?(?!(?<=[(,])\))([*/^),]|[<>]=?)", text
    ):
        return f"a value is missing between {signs[1]} and {signs[2]}"
    if re.search(r"\bfor\b", text):
        return _LOOP
    return f"{_CHOICE}, with its else" if re.search(r"\bif\b", text) else None


def not_allowed(node: ast.expr, shown: Callable[[ast.expr], str]) -> str:
    """For a part that Python has and a formula does not."""
    advice = f"a formula may hold {ALLOWED}"
    match node:
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            advice = "write and in place of &" if isinstance(node.op, ast.BitAnd) else "write or in place of |"
        case ast.BinOp(op=ast.LShift() | ast.RShift()):
            advice = "write a shift as a product with a power of 2, and a comparison with one < or >"
        case ast.UnaryOp(op=ast.Invert()):
            advice = f"write (not {shown(node.operand)})"
        case ast.Set() | ast.Dict():
            advice = "use round brackets in place of { and }"
        case ast.Constant(value=value) if value is ...:
            return LEFT_OUT
        case ast.Constant(value=str()):
            advice = "a formula holds no text, so leave out the quotes"
        case ast.Compare():
            advice = "compare with == and join the choices with or"
        case ast.Call(func=ast.Attribute(value=owner)) if shown(owner).isupper():
            return unknown_function(shown(owner), ())
        case ast.Call(func=ast.Attribute(value=owner, attr=name)):
            arguments = [*([] if shown(owner).split(".")[0] in _MODULES else [owner]), *node.args]
            call = f"{name}({', '.join(map(shown, arguments))})"
            advice = f"write {call}" if function_named(name) else unknown_function(name, ())
        case ast.Call(func=ast.Constant() | ast.BinOp() | ast.UnaryOp() | ast.Subscript() | ast.Call(), args=[inner]):
            left = shown(node.func)
            left = f"({left})" if isinstance(node.func, ast.BinOp | ast.UnaryOp) else left
            return f"an operator is missing. Write products with *, as in {left}*({shown(inner)})"
    return f"{shown(node)} is not allowed; {advice}"


def unknown_name(name: str, scope: Collection[str], is_vector: Callable[[str], bool]) -> str:
    numbered = re.fullmatch(r"(.*?)_?(\d{1,4})", name[:80])
    if name in _MODULES:
        return f"unknown name {name}; write pi, sqrt(x) and the like without {name}."
    if name.lower() in ("true", "false"):
        return f"unknown name {name}; write {int(name.lower() == 'true')}"
    if name in FUNCTIONS:
        return f"{name} is a function; put its argument in round brackets, as in {name}(x), and a power after them"
    if name in ("axis", "key", "ord", "base", "ndigits", "decimals"):
        return f"unknown name {name}; give a function its arguments in order, without names such as {name}="
    if name == "end":
        return "end is only for MATLAB's x(end); in square brackets, the last element is x[-1]"
    if numbered and is_vector(numbered[1]):
        return f"unknown name {name}; the first element of {numbered[1]} is {numbered[1]}[0], or {numbered[1]}(1)"
    if re.fullmatch(r"[A-Z]\d{1,4}", name) and not any(known.lower() == name.lower() for known in scope):
        return f"unknown name {name}; {CELLS}. {choices('', scope)}"
    for cut in range(1, min(len(name), 40)):
        if name[:cut] in scope and name[cut:] in scope:
            return f"unknown name {name}; for a product, write {name[:cut]}*{name[cut:]}. {choices('', scope)}"
    hint = "write the imaginary unit as 1j. " if name in ("i", "j") else ""
    return f"unknown name {name}; {hint}{choices(name, scope)}"


def unknown_function(name: str, scope: Collection[str]) -> str:
    lower = name.lower()
    if rewrite := _REWRITES.get(_ALIKE.get(lower, lower)):
        return f"unknown function {name}; write it as {rewrite}"
    if lower in ("rand", "randn", "random", "randi", "randbetween"):
        return f"unknown function {name}; a formula has no random numbers, so give them as [data] or [inputs]"
    if singles := [known for known in scope if re.fullmatch(rf"{re.escape(name)}_?\d+", known)]:
        return f"there is no vector {name}; write {', '.join(singles[:3])}, or give {name} a count under [variables]"
    for cut in range(1, min(len(name), 40)):
        if name[:cut] in scope and name[cut:] in FUNCTIONS:
            return f"unknown function {name}; for a product, write {name[:cut]}*{name[cut:]}(...)"
    # Only a slip of the fingers is guessed at: a loose match is another function altogether.
    close = difflib.get_close_matches(lower[:80], FUNCTIONS, n=1, cutoff=0.8)
    close = close or [known for known in FUNCTIONS if sorted(known) == sorted(lower)]
    guess = f"did you mean {close[0]}? " if close and lower not in _MISSING else ""
    return f"unknown function {name}; {guess}Allowed: {', '.join(FUNCTIONS)}"
