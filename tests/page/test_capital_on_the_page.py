import zipfile

from playwright.sync_api import expect

from annuitas import CapitalRun
from tests.support.guarded import KEYS


def wait_for_bases(page):
    expect(page.locator("#run-form option", has_text="frailty-italy")).to_be_attached()


def upload(page, text, name="book.csv"):
    page.get_by_label("CSV or a workbook").set_input_files(
        {"name": name, "mimeType": "text/csv", "buffer": text.encode()}
    )


def figure(page, name):
    return page.locator("#portfolio dt", has_text=name).locator("+ dd")


def start_run(page, seed):
    expect(page.get_by_role("heading", name="What was understood")).to_be_visible()
    page.get_by_text("Dates, risks and paths").click()
    page.get_by_label("Paths", exact=True).fill("5000")
    page.get_by_label("Seed").fill(str(seed))
    page.get_by_role("button", name="Start the run").click()


def give_key(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def test_a_file_becomes_the_librarys_capital(visit, server):
    page = visit(server, "capital")
    wait_for_bases(page)
    upload(page, "age,class,count,benefit\n65,G1,300,1000\n70,G2,200,2000\n")
    expect(figure(page, "Yearly benefits")).to_have_text("700,000.00")
    page.get_by_label("Risk in the level").select_option("persistent")
    page.get_by_label("Confidence").fill("99")
    start_run(page, seed=7)
    groups = [
        {"life": {"age": 65, "risk_class": "G1"}, "count": 300, "benefit": 1000},
        {"life": {"age": 70, "risk_class": "G2"}, "count": 200, "benefit": 2000},
    ]
    run = CapitalRun(
        basis="frailty-italy",
        portfolio={"groups": groups},
        uncertainty={"level": {"type": "persistent", "alpha": 100, "beta": 100}},
        confidence=0.99,
        paths=5000,
        seed=7,
    )
    amounts = [f"{each.amount:,.0f}" for each in run.run().by_time[0].capital.values()]
    expect(page.get_by_role("region", name="Capital by rule").locator("strong")).to_have_text(amounts)
    expect(page.locator("#run")).to_contain_text("Portfolio ptf_")


def test_bad_rows_are_listed_as_text(visit, server):
    page = visit(server, "capital")
    wait_for_bases(page)
    upload(page, "age,benefit\n65,100\n200,100\n66,<b>much</b>\n67,100\n", name="<i>book.csv")
    rows = page.get_by_role("region", name="Bad rows")
    expect(rows.get_by_role("rowheader")).to_have_text(["3", "4"])
    expect(rows).to_contain_text("<b>much</b>")
    expect(page.locator("main b, main i")).to_have_count(0)
    page.get_by_role("button", name="Start the run").click()
    expect(page.get_by_text("Upload a policy file first")).to_be_visible()


def test_a_corrected_file_can_be_chosen_again(visit, server, tmp_path):
    page, file = visit(server, "capital"), tmp_path / "book.csv"
    wait_for_bases(page)
    for age, heading in ((200, "has rows to correct"), (65, "What was understood")):
        file.write_text(f"age,benefit\n{age},100\n")
        with page.expect_file_chooser() as opened:
            page.locator("#policy-file").click()
        opened.value.set_files(file)
        expect(page.get_by_role("heading", name=heading)).to_be_visible()


def test_questions_are_answered_for_one_file_only(visit, server):
    page = visit(server, "capital")
    wait_for_bases(page)
    upload(page, "age;XYZ\n65;1,234\n")
    page.get_by_label("Your answer").fill("XYZ:benefit")
    page.keyboard.press("Enter")
    expect(page.locator("#portfolio")).to_contain_text("may be 1234 or 1.234")
    page.get_by_role("button", name="Point").click()
    expect(figure(page, "Yearly benefits")).to_have_text("1,234.00")
    upload(page, "age;benefit\n65;2,345\n")
    expect(page.locator("#portfolio")).to_contain_text("may be 2345 or 2.345")


def test_with_keys_the_sample_runs_and_its_report_opens(visit, guarded):
    page = visit(guarded, "capital")
    give_key(page, "wrong")
    expect(page.get_by_text("That key isn't known")).to_be_visible()
    give_key(page, KEYS["shop"])
    wait_for_bases(page)
    page.get_by_role("button", name="Use a sample").click()
    expect(page.locator("#upload-form")).to_contain_text("needs a key with the role run")
    page.get_by_role("button", name="Change key").click()
    give_key(page, KEYS["ann"])
    page.get_by_role("button", name="Use a sample").click()
    start_run(page, seed=1)

    with page.expect_popup() as opened:
        page.get_by_role("link", name="Open the report").click()
    expect(opened.value.get_by_role("heading", level=1)).to_contain_text("Capital")
    expect(opened.value.locator("svg, img").first).to_be_visible()
    with page.expect_download() as saved:
        page.get_by_role("button", name="Save for Excel").click()
    assert "xl/workbook.xml" in zipfile.ZipFile(saved.value.path()).namelist()


def test_a_run_is_watched_through_a_reload_and_cancelled(visit, guarded):
    page = visit(guarded, "capital")
    give_key(page, KEYS["ann"])
    wait_for_bases(page)
    page.get_by_role("button", name="Use a sample").click()
    start_run(page, seed=guarded.new_run(hold=1, slow="all")["seed"])
    expect(page.get_by_role("progressbar")).not_to_have_attribute("value", "0")
    expect(page.get_by_text(" s left.")).to_be_visible()
    page.reload()
    page.get_by_role("button", name="Cancel the run").click()
    expect(page.get_by_role("heading", name="The run was cancelled")).to_be_visible()
    assert [job["status"] for job in guarded.client.get("/v1/jobs").json()["items"]] == ["cancelled"]
