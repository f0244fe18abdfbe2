"""A page's text, as a reader gets it."""

from html.parser import HTMLParser


class _Reader(HTMLParser):
    def __init__(self, unfolded):
        super().__init__()
        self.unfolded = unfolded
        self.texts = []
        self.hidden = []  # for each element that can hide its text, whether it does

    def handle_starttag(self, tag, attributes):
        if tag in ("script", "style", "title"):
            self.hidden.append(tag != "title" or not self.unfolded)
        elif tag == "details":
            self.hidden.append(not self.unfolded and "open" not in dict(attributes))
        elif tag == "summary":
            self.folded, self.hidden[-1] = self.hidden[-1], False

    def handle_endtag(self, tag):
        if tag in ("script", "style", "title", "details"):
            self.hidden.pop()
        elif tag == "summary":
            self.hidden[-1] = self.folded

    def handle_data(self, data):
        if not any(self.hidden):
            self.texts.append(data)


def markup_of(path):
    """Without the chart library."""
    return path.read_text(encoding="utf-8").partition("</main>")[0]


def text_of(path, unfolded=True):
    """`unfolded` adds the folded sections, and the notes that hovering over a chart shows."""
    reader = _Reader(unfolded)
    reader.feed(markup_of(path))
    return " ".join(" ".join(reader.texts).split())


def sheet_rows(sheet):
    headings, *rows = sheet.values
    return [dict(zip(headings, row, strict=True)) for row in rows]
