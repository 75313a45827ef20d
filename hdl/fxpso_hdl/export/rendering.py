"""Fills in the templates of this folder."""

from collections.abc import Mapping

import jinja2

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("fxpso_hdl.export"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def render(template: str, context: Mapping[str, object]) -> str:
    return _TEMPLATES.get_template(f"{template}.j2").render(context)
