"""Real Chromium, in a zone far from the site's. A page that logs an error, or calls another host, fails its test."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.servers import installed

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]

expect.set_options(timeout=20_000)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=installed("chromium"), args=QUIET)
        yield browser
        browser.close()


class Display:
    def __init__(self, browser, service, path="", size=(1366, 768)):
        self.service, self.errors, self.requests = service, [], []
        viewport = dict(zip(("width", "height"), size, strict=True))
        self.page = page = browser.new_page(timezone_id="America/Los_Angeles", viewport=viewport)
        page.on("console", lambda message: self.errors.append(message.text))
        page.on("pageerror", lambda error: self.errors.append(error.stack))
        page.on("request", lambda request: self.requests.append(request.url))
        page.goto(f"{service.url}/{path}")
        self.dialog, self.banner = page.locator("#action"), page.get_by_role("alert")
        self.movements = page.locator(".movement")

    def close(self):
        self.page.context.close()
        assert not self.errors, self.errors
        assert all(url.startswith(f"{self.service.url}/") for url in self.requests)

    def forgive_the_outage(self):
        """Chromium itself logs each connection that fails."""
        self.errors = [error for error in self.errors if "net::ERR_" not in error and "status of 503" not in error]

    def bar(self, train, track):
        return self.page.locator(f'#platforms [data-row="{track}"] [data-train="{train}"] .bar')

    def choose(self, train):
        self.page.keyboard.press("Escape")
        self.movements.filter(has=self.page.get_by_text(train, exact=True)).click()
        expect(self.page.locator("#inspector h2")).to_contain_text(train)

    def press(self, name, within="body"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).click()

    def drag(self, bar, track):
        bar.hover(force=True)  # its label may lie over its middle, and is dragged with it
        self.page.mouse.down()
        row = self.page.locator(f'#platforms [data-track="{track}"] .band').bounding_box()
        self.page.mouse.move(bar.bounding_box()["x"] + 5, row["y"] + row["height"] / 2, steps=4)
        self.page.mouse.up()

    def fill(self, **values):
        for name, value in values.items():
            field = self.dialog.locator(f'[name="{name}"]')
            is_list = field.evaluate("field => field.tagName") == "SELECT"
            field.select_option(label=value) if is_list else field.fill(value)

    def confirm(self, expecting):
        expect(self.dialog.locator(".outcome")).to_contain_text(expecting)
        self.fill(by="Desk 1")
        self.press("Confirm")
        expect(self.dialog).to_be_hidden()
