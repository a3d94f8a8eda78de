"""What every page has around its sections."""

from importlib.resources import files

from runner.report.markup import Markup, note, tag

DOCTYPE = "<!doctype html>"
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
)


def document(title: str, state: str, about: list[str | None], *body: object) -> str:
    """A whole page. Under its `title` stand its `state` and those facts `about` it that are not empty."""
    badge = tag("span", state, kind=f"state {state}")
    header = tag("header", tag("h1", title), note(badge, " ", " · ".join(filter(None, about))))
    style = Markup(files("runner.report").joinpath("style.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", f"{title}: pauli-runner report"), tag("style", style))
    return f"{DOCTYPE}\n{tag('html', head, tag('body', tag('main', header, *body)), lang='en')}\n"
