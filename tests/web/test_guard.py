"""The refusals. Every request goes to the test's own server; another host or origin is only a header on it."""

import logging

import pytest

from tests.web.client import serving
from tests.worked import contents

pytestmark = pytest.mark.slow
DECISION = {"action": "revoke", "by": "Market Regulation", "reason": "Absent"}
SIGN = "sign-off?dealer=BIRCH"
PAGES = ["", "dealer?dealer=ALDER", "sql?sql=FROM+verdicts", "answer.csv?sql=FROM+verdicts", "static/style.css"]


def assert_refused(page):
    assert page.status == 403
    assert len(page.body) < 100 and b"ALDER" not in page.body
    assert "location" not in page.headers and "set-cookie" not in page.headers


@pytest.mark.parametrize("page", PAGES)
def test_nothing_is_served_without_the_whole_token(site, page):
    assert site.get(page).status == 200  # and having once had it earns nothing
    token = site.token
    for prefix in ("", "/", f"/{token[:-1]}", f"/{token}x", f"/{token.swapcase()}", "/%C3%A9", f"/x/{token}"):
        assert_refused(site.request(f"{prefix}/{page}"))


def test_each_server_has_its_own_token_and_listens_on_loopback(site, own_site):
    assert site.address.startswith("http://127.0.0.1:")
    assert len(site.token) >= 32
    assert_refused(own_site.request(f"/{site.token}/"))


def test_another_host_is_refused(site):
    for host in ("other.invalid", f"other.invalid:{site.port}", f"127.0.0.1.other.invalid:{site.port}", "127.0.0.1:1"):
        assert_refused(site.request(f"/{site.token}/", headers={"Host": host}))
    assert site.request(f"/{site.token}/", headers={"Host": f"localhost:{site.port}"}).status == 200


def test_another_origin_can_neither_read_nor_sign(own_site, tmp_path):
    before = contents(tmp_path)
    for origin in ("http://other.invalid", "null", "http://127.0.0.1:1", f"{own_site.origin}.other.invalid"):
        assert_refused(own_site.request(f"/{own_site.token}/", headers={"Origin": origin}))
        assert_refused(own_site.post(SIGN, DECISION, {"Origin": origin}))
    assert_refused(own_site.post(SIGN, DECISION, {}))
    assert_refused(own_site.request(f"/{SIGN}", "POST", "action=keep", {"Origin": own_site.origin}))
    assert contents(tmp_path) == before


def test_only_a_post_changes_anything(own_site, tmp_path):
    before = contents(tmp_path)
    assert own_site.get("sign-off", dealer="BIRCH", **DECISION).status == 200
    for method in ("PUT", "DELETE"):
        assert own_site.request(f"/{own_site.token}/{SIGN}", method, headers={"Origin": own_site.origin}).status == 405
    assert contents(tmp_path) == before


def test_a_form_that_is_too_long_is_not_read(site):
    headers = {"Origin": site.origin, "Content-Length": "200000"}
    assert site.request(f"/{site.token}/{SIGN}", "POST", headers=headers).status == 413


def test_every_answer_has_a_strict_content_policy(site):
    for page in (*map(site.get, PAGES), site.get("nowhere"), site.request("/")):
        policy = page.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert "unsafe" not in policy and "http" not in policy and "*" not in policy
        assert page.headers["Referrer-Policy"] == "same-origin"
        assert page.headers["X-Content-Type-Options"] == "nosniff"


def test_only_the_pages_own_files_are_static(site):
    for name in ("layout.html", "../review.html", "..%2Freview.html", "web/workbench.css"):
        assert site.get(f"static/{name}").status == 404
    assert [site.get(page).status for page in ("docs", "openapi.json")] == [404, 404]


def test_the_token_is_in_no_page_header_or_log(worked, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    with serving(worked) as site:
        for page in map(site.get, (*PAGES, "nowhere/at/all", "day?dealer=ALDER&date=never")):
            assert site.token.encode() not in page.body
            assert site.token not in str(page.headers)
    assert site.token not in caplog.text + "".join(capfd.readouterr())
