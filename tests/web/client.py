"""A plain HTTP client for a workbench that the test itself started, and a reader of its pages."""

from contextlib import closing, contextmanager
from html.parser import HTMLParser
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

from surveillance.web import server


class Page(HTMLParser):
    """`tables` has each table's rows of cell texts, headings first, under the id of the element around it."""

    def __init__(self, status, headers, body):
        super().__init__()
        self.status, self.headers, self.body = status, headers, body
        self.links, self.tags, self.tables, self.fields = [], set(), {}, {}
        self._words, self._cell, self._rows, self._id, self._in_script = [], None, [], None, False
        if headers.get("content-type", "").startswith("text/html"):
            self.feed(body.decode())

    @property
    def text(self):
        return " ".join("".join(self._words).split())

    def column(self, table, heading):
        headings, *rows = self.tables[table]
        return [row[headings.index(heading)] for row in rows]

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self._in_script = tag == "script"
        self._id = attributes.get("id", self._id)
        if "href" in attributes and tag == "a":
            self.links.append(attributes["href"])
        if tag == "input":
            self.fields[attributes["name"]] = attributes.get("value")
        if tag == "table":
            self._rows = []
            self.tables.setdefault(self._id, self._rows)
        if tag == "tr":
            self._rows.append([])
        if tag in ("td", "th"):
            self._cell = []
        if tag in ("small", "li", "td", "th"):
            self.handle_data(" ")

    def handle_endtag(self, tag):
        self._in_script = False
        if tag in ("td", "th"):
            self._rows[-1].append(" ".join("".join(self._cell).split()))
            self._cell = None

    def handle_data(self, data):
        if not self._in_script:
            self._words.append(data)
            if self._cell is not None:
                self._cell.append(data)


class Client:
    def __init__(self, address):
        self.address = address
        parts = urlsplit(address)
        self.port, self.token, self.origin = parts.port, parts.path.strip("/"), f"http://{parts.netloc}"

    def request(self, target, method="GET", body=None, headers=None):
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=300)) as connection:
            connection.request(method, target, body, headers or {})
            answer = connection.getresponse()
            return Page(answer.status, answer.headers, answer.read())

    def get(self, page="", /, **parameters):
        query = f"?{urlencode(parameters)}" if parameters else ""
        return self.request(f"/{self.token}/{page.removeprefix('./').partition('#')[0]}{query}")

    def post(self, page, form, headers=None):
        headers = {"Origin": self.origin} if headers is None else headers
        headers = {"Content-Type": "application/x-www-form-urlencoded", **headers}
        return self.request(f"/{self.token}/{page}", "POST", urlencode(form), headers)

    def finished(self, page, /, **parameters):
        """As a browser would, it asks again while the page says to."""
        while "Refresh" in (answer := self.get(page, **parameters)).headers:
            pass
        return answer


@contextmanager
def serving(folder, **options):
    with server.serving(folder, **options) as address:
        yield Client(address)
