"""A hook of MkDocs. It turns LaTeX into MathML as the site is built, so a browser needs no script or network."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.DOTALL)


def on_page_content(content, **_):
    def typeset(match):
        mathml = convert(html.unescape(match[2]), display="inline" if match[1] == "span" else "block")
        return f'<{match[1]} class="arithmatex">{mathml}</{match[1]}>'

    return _FORMULA.sub(typeset, content)
