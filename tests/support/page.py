"""Uses the page as a person does: by the words on it, and only what is in sight."""

from playwright.sync_api import expect


def field(within, label):
    controls = within.locator("input, select, textarea")
    return controls.and_(within.get_by_label(label, exact=True)).filter(visible=True)


def fill_in(within, values):
    """A text is typed or chosen, and `True` ticks a box."""
    for label, value in values.items():
        control = field(within, label)
        if value is True:
            control.check()
        elif control.evaluate("each => each.tagName") == "SELECT":
            control.select_option(label=value)
        else:
            control.fill(value)


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def unfold(page, summary):
    page.locator("summary", has_text=summary).filter(visible=True).click()


def go_to(page, name):
    link = page.get_by_role("link", name=name, exact=True)
    link.click()
    expect(link).to_have_attribute("aria-current", "page")


def upload(page, label, content, name="book.csv"):
    content = content if isinstance(content, bytes) else content.encode()
    page.get_by_label(label).set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})


def figure(page, name):
    return page.locator("dt").and_(page.get_by_text(name, exact=True)).locator("+ dd").filter(visible=True)


def row(page, heading):
    return page.get_by_role("row").filter(has=page.get_by_role("rowheader", name=heading)).get_by_role("cell")


def fits_its_width(page):
    return page.locator("html, .scrolls").evaluate_all(
        "all => all.every(e => e.scrollWidth <= e.clientWidth)"
    )
